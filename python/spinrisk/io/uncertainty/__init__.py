"""Tables of what may happen: forecast errors, their histories, and contingencies."""
