"""Risk indices. Each turns models into weights and calls the extension."""

from spinrisk.risk import runtime as runtime  # so that its settings hold before any call
