"""The quick ways to write and split lines, against the csv module and the file's own lines."""

import io
from unittest import mock

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from spinrisk.io.tables import delimited, writing
from spinrisk.io.tables.cells.times import Clock

SEEDED = settings(derandomize=True, deadline=None, max_examples=300)
TEXTS = st.sampled_from(["", None, "2020-07-05 18:00:00", "7", "optimal", "total", "=1", "1,2", '1"2', "1 ", "é\n"])
EDGES = st.sampled_from([1e-4, 9.9e-5, 1e16, 9.9e15, 1e100, 5e-324, -0.0, 0.1 + 0.2, 4521.0])


@SEEDED
@given(st.lists(st.tuples(TEXTS, st.floats() | EDGES, st.booleans(), st.integers(-9, 9)), min_size=1, max_size=3))
def test_a_table_is_written_as_the_csv_module_would(tmp_path_factory, rows):
    kinds, folder = (object, float, bool, int), tmp_path_factory.getbasetemp()
    columns = {str(kind): np.array(cells, kind) for kind, cells in zip(kinds, zip(*rows, strict=True), strict=True)}
    writing.write_table(folder / "quick.csv", columns)
    with mock.patch.object(writing, "_plain_lines", return_value=None):
        writing.write_table(folder / "slow.csv", columns)
    assert (folder / "quick.csv").read_bytes() == (folder / "slow.csv").read_bytes()


def test_every_float_reads_back_the_same():
    numbers = np.random.default_rng(0).integers(0, 2**63 - 2**52, 20_000).view(float)
    lines = writing._plain_lines([numbers, -numbers], "\n")
    assert ([numbers, -numbers] == np.loadtxt(io.StringIO(lines), delimiter=",").T).all()


@SEEDED
@given(st.text("a\r\n\x0c", max_size=30), st.integers(1, 8))
def test_lines_in_blocks_are_the_files_own(text, block):
    with mock.patch.object(delimited, "_LINES_BLOCK", block):
        blocks = delimited.bare_lines(io.TextIOWrapper(io.BytesIO(text.encode()), newline=""))
        found = [line for lines in blocks for line in lines]
    assert found == [line.rstrip("\r\n") for line in io.StringIO(text, newline="")]


@SEEDED
@given(st.integers(0, 19), st.sampled_from([*"0123459 ,T٣", ""]))
def test_labels_in_bulk_are_those_of_each_row(place, character):
    sound = "2020-02-20 20:00:00,1"
    lines = [sound, sound[:place] + character + sound[place + 1 :]]
    clock = Clock(["time", "A"], lambda: iter([sound.split(",")]), None, [1])
    assert clock.leading_labels([sound], ",") == [sound[:19]]
    if (found := clock.leading_labels(lines, ",")) is not None:
        assert found == [clock.label(line.split(",")) for line in lines]
