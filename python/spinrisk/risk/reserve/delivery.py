"""How much of a reserve is delivered, where the units that would hold it can fail to respond."""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import TIE_MW, Floats
from spinrisk.model.fleet import Fleet
from spinrisk.risk.kernel.loss_model import LossModel

BLOCKS = 100


def delivered_shares(fleet: Fleet) -> tuple[Floats, Floats] | None:
    """Each share of the reserve that can be delivered, and its probability. None if all of it always is.

    The reserve is yet to be bought, so nothing tells where it is held. It is taken to be placed in equal blocks on
    the units that respond, in proportion to their ranges, with the blocks left over going to the largest remainders.
    """
    range_mw = (fleet.capacity_mw - fleet.min_mw) * fleet.responds
    if fleet.response_probability is None or range_mw.sum() <= TIE_MW:
        return None
    silent, due = np.nan_to_num(1 - fleet.response_probability), BLOCKS * range_mw / range_mw.sum()
    blocks = np.floor(due)
    # Of equal claims, the less dependable unit's comes first.
    blocks[np.lexsort((-silent, np.round(blocks - due, 9)))[: BLOCKS - int(blocks.sum())]] += 1
    if not (blocks * silent).any():
        return None
    table = LossModel(blocks, silent).table()
    assert table is not None
    return 1 - table[0] / BLOCKS, table[1]
