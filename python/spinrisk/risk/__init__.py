"""The risk indices. Each puts its question to the kernel."""
