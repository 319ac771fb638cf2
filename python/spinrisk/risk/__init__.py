"""Risk indices. Each turns models into weights and calls the extension."""
