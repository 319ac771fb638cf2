"""Decisions: which units run, at what loading, and with how much reserve."""
