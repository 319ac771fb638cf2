"""Redraws docs/pictures: `python docs/draw_tutorials.py`.

The tutorials' test runs each page's own code, and this keeps the pictures that it leaves. So a page whose figures are
wrong gets no new pictures.
"""

import sys
import tempfile
from pathlib import Path

import pytest
from PIL import Image

DOCS = Path(__file__).resolve().parent
TEST = f"{DOCS.parent / 'tests' / 'release' / 'test_manual.py'}::test_a_tutorial_holds"

with tempfile.TemporaryDirectory() as folder:
    if status := pytest.main(["--quiet", "--basetemp", folder, TEST]):
        sys.exit(status)
    for path in {path.resolve() for path in Path(folder).glob("*/*.png")}:
        with Image.open(path) as drawn:
            small = drawn.convert("RGB").quantize(128, dither=Image.Dither.NONE)
        small.save(DOCS / "pictures" / path.name, optimize=True)
