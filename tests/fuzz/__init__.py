"""Fuzzes the parsers that spinrisk has of its own. `make fuzz` runs it, and `test_targets.py` keeps it working."""
