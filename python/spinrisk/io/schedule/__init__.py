"""Schedules, in wide and long tables."""
