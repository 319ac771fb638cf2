"""What one cell says: a number, a unit of measure, a time or a text."""
