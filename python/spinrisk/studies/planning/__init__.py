"""From a fleet, a load and inputs over time to a horizon, and from its solution to a plan."""
