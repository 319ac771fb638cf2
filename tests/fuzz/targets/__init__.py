"""Each target is a module with `SEEDS`, which are good inputs, `PIECES` to damage them with, and `check(data)`.

`check` returns whether the input was taken. Whatever it raises is a finding.

An ellipsis in an input makes a long run of the character before it. Work that grows with the square of a cell's length
then shows as a hang, though the input stays short.
"""

import importlib
import re
import warnings

NAMES = ("tables", "matlab", "updates", "numbers")
RUN = 120_000
_STRETCH = re.compile("([^,;|\r\n])…".encode())


def load(name):
    return importlib.import_module(f"fuzz.targets.{name}")


def strictly(target, data):
    """Any warning but spinrisk's own is a finding too."""
    from spinrisk import SpinriskWarning

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", SpinriskWarning)
        return target.check(_STRETCH.sub(lambda match: match[1] * RUN, data, count=1))
