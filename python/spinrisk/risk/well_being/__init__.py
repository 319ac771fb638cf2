"""Well-being: the chances of being healthy, marginal and at risk."""
