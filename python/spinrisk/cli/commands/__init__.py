"""A module for each command, with no arithmetic."""
