"""The off-line study of a schedule. It sits above decide, io and report, and below the command line."""
