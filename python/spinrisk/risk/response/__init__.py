"""The committed generators' response risk (CGRR): calculated, explained and simulated."""
