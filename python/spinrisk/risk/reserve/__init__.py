"""What an amount of reserve achieves, and what it is worth."""
