"""The live service: the monitor behind an HTTP API and a control-room page."""
