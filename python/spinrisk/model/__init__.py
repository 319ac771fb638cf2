"""The inputs, and their validation."""
