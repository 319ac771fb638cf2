"""Test systems from the literature. Row order is priority order, and units are named G1, G2, ..."""

from spinrisk.cases._rbts import rbts
from spinrisk.cases._rts79 import rts79

__all__ = ["rbts", "rts79"]
