"""The core's parser of numbers, against Python's `float` and against the reader of single cells."""

import math
import re

from spinrisk.io.tables.cells.numbers import read_number
from spinrisk.risk.kernel.runtime import parse_numbers

SEEDS = [b"1.5,-20,0.001\n3e2, 7 ,NA", b"0.1,123456789012345,1234567890.1234567\n,nan,+.5E-3", b"5.,x,-0"]
PIECES = ["NA", "NaN", "inf", "e", "E+", "1_0", "0x1", "9007199254740993", "2.2250738585072011e-308", "0" * 30]
_PLAIN = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_LONGEST_CELL = 300


def twin(cell):
    if cell in ("", "NA", "nan", "NaN"):
        return math.nan
    return float(cell) if _PLAIN.fullmatch(cell) and math.isfinite(float(cell)) else None


def check(data):
    """The first line gives the width, and its cells that start with an x are not used."""
    lines = data.decode(errors="replace").split("\n")
    rows = [[cell.strip(" ") for cell in line.split(",")] for line in lines]
    used = [not cell.startswith("x") for cell in rows[0]]
    cells = [cell for row in rows for cell, is_used in zip(row, used, strict=False) if is_used]
    found, expected = parse_numbers(lines, ord(","), used), list(map(twin, cells))
    if None in expected or any(len(row) != len(used) for row in rows):
        assert found is None
        return False
    # As text, so that NaN equals NaN and the sign of zero counts.
    assert repr(found.tolist()) == repr(expected)
    for cell, value in zip(cells, expected, strict=True):
        if len(cell) <= _LONGEST_CELL:
            assert repr(read_number(cell, lambda: {"."}, plain_point=True)[0]) == repr(value), cell
    return True
