"""A module for each outside format."""
