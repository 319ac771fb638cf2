"""The monitor: advice on each update from the control room."""
