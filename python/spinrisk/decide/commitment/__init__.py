"""Which units to run, in priority order."""
