"""Fleets and dispatches: from any source to a draft, and from a draft to a checked Fleet."""
