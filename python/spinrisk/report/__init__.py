"""Results shown to people: terminal tables, plots and HTML."""
