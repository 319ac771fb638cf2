"""The tables that go with a history of metered output: its events, and the rates that follow."""
