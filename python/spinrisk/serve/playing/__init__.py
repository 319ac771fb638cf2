"""Telemetry that the service plays to itself: the demonstration, or a schedule."""
