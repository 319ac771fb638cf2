"""The response risk on a DC network."""
