"""How much reserve to hold."""
