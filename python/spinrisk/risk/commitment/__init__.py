"""Commitment risk: whether enough capacity runs until help arrives."""
