"""A schedule with a row for each step and a column for each unit."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import chain, islice

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import InputError, Problem, Problems
from spinrisk.base.printing import shown, some_of
from spinrisk.io.fleet.draft import ColumnUse
from spinrisk.io.schedule.blocks import Block, Grid, UnitFinder, plain_mark, read_value
from spinrisk.io.schedule.unknown_units import SKIP_OPTION, UnknownUnits, readable
from spinrisk.io.tables.cells.measures import MW, Unit, find_unit, split_brackets, split_power, squash
from spinrisk.io.tables.cells.numbers import AmbiguousCellError, CellError, is_gap, looks_like_number
from spinrisk.io.tables.cells.text import unquoted
from spinrisk.io.tables.cells.times import Clock
from spinrisk.io.tables.delimited import TextRows, bare_lines
from spinrisk.io.tables.frames import FrameRows
from spinrisk.io.tables.layout import Row
from spinrisk.io.tables.parquet import ParquetRows
from spinrisk.io.tables.stream import TableStream
from spinrisk.risk.kernel.runtime import parse_numbers

_DROP = "rename it or leave it out with --schedule-column (columns= in Python)"
_CELLS_AT_ONCE = 40_000
"""One odd cell sends this many down the careful path."""
_PARQUET_ROWS = 2048


def find_column_unit(heading: str, find: UnitFinder) -> tuple[int | None, Unit]:
    """The generating unit that a heading such as 'G1' or 'G1 (kW)' names, and the unit of its values."""
    if (index := find(heading)) is not None:
        return index, MW
    name, unit = split_power(heading)
    if unit is None and (split_brackets(heading)[1] or "").lower() in ("0/1", "1/0", "on/off", "y/n"):
        name = split_brackets(heading)[0]
    return find(name), MW if unit in (None, MW) else unit or MW


def _in_other_measure(heading: str, find: UnitFinder) -> int | None:
    """The fleet's unit in a heading such as 'G1 (MWh)', which must not pass for one that the fleet lacks."""
    name, inside = split_brackets(heading)
    return find(name) if inside and find_unit(inside) else None


class WideGrid(Grid):
    """Ordinary lines go through the core's parser, and the rest a cell at a time. Both give the same values."""

    def __init__(
        self, stream: TableStream, headings: Sequence[str | None], find: UnitFinder, *, flags: bool, skip: bool
    ) -> None:
        self.file = stream.file
        self._stream = stream
        self._names = find.names
        self._find, self._flags = find, flags
        found = [(None, MW) if not heading else find_column_unit(heading, find) for heading in headings]
        taken = [c for c, heading in enumerate(headings) if heading is None or found[c][0] is not None]
        self._clock = Clock([heading or "" for heading in headings], stream.cells, stream.format.date_order, taken)
        self._columns: list[int] = []
        self._units: list[int] = []
        self._given: list[Unit | None] = []
        self.present = np.zeros(len(find.names), dtype=bool)
        problems = Problems(self.file)
        unknown: dict[int, str] = {}
        line = stream.layout.header.line or None
        sample = list(islice(stream.cells(), 50)) if "" in headings[1:] else []
        for column, (heading, (index, unit)) in enumerate(zip(headings, found, strict=True)):
            if heading is None or column in self._clock.columns:
                continue
            if not heading:
                if column and not all(is_gap(cells[column]) for cells in sample):
                    problems.add(f"column {column + 1} has values but no heading", row=line)
            elif index is None and squash(heading).removesuffix("s") in ("note", "remark", "comment"):
                continue
            elif index is None and (named := _in_other_measure(heading, find)) is not None:
                cause = f"the column {shown(heading)} is not headed as power in MW, kW or GW; {_DROP}"
                problems.add(cause, row=line, unit=find.names[named])
            elif index is None:
                unknown[column] = heading
            elif self.present[index]:
                problems.add("has two columns", row=line, unit=find.names[index])
            else:
                self.present[index] = True
                self._columns.append(column)
                self._units.append(index)
                self._given.append(None if flags else unit)
        if unknown and not skip:
            listed = some_of(unknown.values())
            cause = f"columns {listed} are not units" if len(unknown) > 1 else f"column {listed} is not a unit"
            advice = f"leave out all such with {SKIP_OPTION}, or rename one with --schedule-column (columns=)"
            problems.add(f"the {cause} of the fleet; {advice}", row=line)
        if not self._columns:
            problems.add("no column is named after a unit of the fleet", row=line)
        problems.raise_any()
        if unknown:
            self._leave_out(unknown)
        self._scaled = [(place, unit) for place, unit in enumerate(self._given) if unit and unit != MW]
        self._place_of = np.zeros(len(find.names), dtype=np.intp)
        self._place_of[self._units] = range(len(self._units))
        self._used = np.isin(np.arange(self._columns[0], len(headings)), self._columns).tolist()
        self._at_once = max(1, _CELLS_AT_ONCE // len(headings))

    def how_read(self) -> tuple[list[ColumnUse], list[str]]:
        units = set(self._columns)
        uses = [
            ColumnUse(heading, "time" if column in self._clock.columns else None)
            for column, heading in enumerate(self._stream.headings)
            if column not in units
        ]
        values = "whether it is online" if self._flags else "its loading"
        note = f"A wide table: each of {len(units):,} units has a column with {values}."
        scaled = [f"{len(self._scaled):,} of them are converted to MW."] if self._scaled else []
        return uses, [*self._stream.notes, note, *scaled]

    def _leave_out(self, headings: dict[int, str]) -> None:
        """Reads the table once, to say how much output goes with these columns."""
        units, steps = UnknownUnits(), 0
        worded: set[int] = set()
        numbered: set[int] = set()
        for batch in self._stream.batches(max(1, 5 * _CELLS_AT_ONCE // len(self._stream.headings))):
            steps += len(batch.lines)
            for column, heading in headings.items():
                cells = () if self._flags else batch.columns[column]
                loading = readable(self._stream, cells, split_power(heading)[1] or MW)
                units.add(heading, loading)
                if not np.isnan(loading).all():
                    numbered.add(column)
                elif not all(map(is_gap, set(cells))):
                    worded.add(column)
        # A scenario or a unit of measure says what the other columns mean.
        for column in sorted(worded - numbered):
            cause = f"the column {shown(headings[column])} holds no loadings, so it is no unit; {_DROP}"
            raise InputError(Problem(cause, self.file, self._stream.layout.header.line or None))
        units.announce(self.file, steps)

    def blocks(self, steps: int) -> Iterator[Block]:
        held: list[Block] = []
        count = 0

        def wanted() -> int:
            return min(self._at_once, steps - count)

        for piece in self._pieces(wanted):
            held.append(piece)
            count += len(piece.time)
            if count == steps:
                yield self._joined(held)
                held, count = [], 0
        if count:
            yield self._joined(held)

    def _pieces(self, wanted: Callable[[], int]) -> Iterator[Block]:
        """Blocks of at most `wanted()` steps, with their values in the file's order of columns."""
        stream, done = self._stream, 0
        if isinstance(stream, TextRows):
            with stream.body() as (file, line):
                coming = chain.from_iterable(bare_lines(file))
                while lines := list(islice(coming, wanted())):
                    piece = self._quickly(stream, lines, line, done)
                    if piece is None:
                        rows = map(stream.fit, stream.split_lines(lines, line))
                        piece = self._carefully([row for row in rows if row is not None], done)
                    line += len(lines)
                    done += len(piece.time)
                    piece.share_read = min(1.0, file.buffer.tell() / (stream.source.size or 1))
                    yield piece
        elif isinstance(stream, FrameRows):
            numbers = stream.numbers(self._columns)
            while done < len(stream):
                stop = min(done + wanted(), len(stream))
                times = {column: stream.column_cells(column, done, stop) for column in self._clock.columns}
                piece = None if numbers is None else self._from_numbers(times, numbers[done:stop].copy(), done)
                piece = piece or self._carefully(stream.between(done, stop), done)
                piece.share_read, done = stop / len(stream), stop
                yield piece
        elif isinstance(stream, ParquetRows):
            for part in stream.parts(max(self._at_once, _PARQUET_ROWS)):
                numbers, times = part.numbers(self._columns), {c: part.column_cells(c) for c in self._clock.columns}
                rows_of, start = cache(part.rows), 0
                while start < len(part):
                    span = slice(start, start + wanted())
                    own = {column: cells[span] for column, cells in times.items()}
                    piece = None if numbers is None else self._from_numbers(own, numbers[span].copy(), done)
                    piece = piece or self._carefully(rows_of()[span], done)
                    start, done = start + len(piece.time), done + len(piece.time)
                    piece.share_read = done / len(stream)
                    yield piece
        else:
            held = list(stream.rows())
            while done < len(held):
                piece = self._carefully(held[done : done + wanted()], done)
                done += len(piece.time)
                piece.share_read = done / len(held)
                yield piece

    def _joined(self, pieces: list[Block]) -> Block:
        count = sum(len(piece.time) for piece in pieces)
        whole = Block([], [], np.empty((count, len(self._names))), {}, pieces[-1].share_read)
        for piece in pieces:
            start = len(whole.time)
            piece.values.take(self._place_of, axis=1, out=whole.values[start : start + len(piece.time)], mode="clip")
            whole.problems |= {start + step: found for step, found in piece.problems.items()}
            whole.time += piece.time
            whole.lines += piece.lines
        whole.values[:, ~self.present] = 0
        return whole

    def _carefully(self, rows: list[Row], done: int) -> Block:
        block = Block([], [row.line for row in rows], np.zeros((len(rows), len(self._columns))), {}, None)
        read: dict[tuple[str, type, int], float] = {}
        for step, (line, cells, fault) in enumerate(rows):
            found = [Problem(fault, self.file, line)] if fault else []
            try:
                block.time.append(self._label(cells, done + step))
            except CellError as error:
                block.time.append(self._clock.as_written(cells))
                found.append(self._problem(error, line, None, "time"))
            values = [0.0] * len(self._columns)
            for place, column in enumerate(() if fault else self._columns):
                cell, given = cells[column], self._given[place]
                key = cell, type(cell), id(given)
                try:
                    if key not in read:
                        read[key] = read_value(self._stream, cell, given)
                    values[place] = read[key]
                except CellError as error:
                    field = "online" if self._flags else "loading_mw"
                    found.append(self._problem(error, line, self._names[self._units[place]], field))
            block.values[step] = values
            if found:
                self._refuse_header(cells, line)
                block.problems[step] = found
        return block

    def _refuse_header(self, cells: Sequence[str], line: int) -> None:
        """The rows below another header would be joined to the wrong units."""
        named = {find_column_unit(cell, self._find)[0] for cell in set(cells) if not looks_like_number(cell)}
        if len(named - {None}) > 1:
            raise InputError(Problem("is a second header, with other columns than the first", self.file, line))

    def _problem(self, error: CellError, line: int, unit: str | None, field: str) -> Problem:
        problem = Problem(str(error), self.file, line, unit, field)
        if isinstance(error, AmbiguousCellError):
            raise InputError(problem)
        return problem

    def _label(self, cells: Sequence[str], step: int) -> str:
        return self._clock.label(cells) if self._clock.columns else str(step + 1)

    def _quickly(self, stream: TextRows, lines: list[str], before: int, done: int) -> Block | None:
        """None unless every line is plain: the time, and then nothing but numbers and gaps."""
        delimiter, lead, width = stream.delimiter, self._columns[0], len(stream.headings)
        if max(self._clock.columns, default=-1) >= lead or delimiter == " ":
            return None
        time = self._clock.leading_labels(lines, delimiter) if lead == 1 else None
        if time is not None and stream.layout.header.cells[0] not in time:
            tails = [line[len(time[0]) + 1 :] for line in lines]
        else:
            heads = [line.split(delimiter, lead) for line in lines]
            tails = [head.pop() if len(head) > lead else "" for head in heads]
            time = self._labels(heads, done) if all(tails) and self._are_plain(stream, heads) else None
        text = delimiter.join(tails)
        if time is None or '"' in text or not text.isascii() or not all(tails):
            return None
        values = self._single_digits(text, tails, delimiter, width - lead)
        if values is None:
            values = self._parsed(stream, text, tails)
        elif len(self._columns) < width - lead:
            values = values[:, [column - lead for column in self._columns]]
        if values is None or (not lead and any(tail.split(delimiter) == stream.headings for tail in tails)):
            return None
        return self._checked(time, values, before)

    def _are_plain(self, stream: TextRows, heads: list[list[str]]) -> bool:
        """Takes the quotes off the cells ahead of the numbers."""
        for head in filter(None, heads):
            for column, cell in enumerate(head):
                if (bare := unquoted(cell)) is None:
                    return False
                head[column] = bare
            if stream.may_be_aside(head[0]):
                return False
        return True

    def _labels(self, heads: list[list[str]], done: int) -> list[str] | None:
        try:
            return [self._label(head, step) for step, head in enumerate(heads, done)]
        except CellError:
            return None

    def _single_digits(self, text: str, tails: list[str], delimiter: str, width: int) -> Floats | None:
        """A commitment is mostly written as '0,1,1,0', which needs no parser."""
        if set(map(len, tails)) != {2 * width - 1}:
            return None
        codes = np.frombuffer(text.encode(), dtype=np.uint8)
        digits = codes[::2] - np.uint8(ord("0"))
        if digits.max() > 9 or (codes[1::2] != ord(delimiter)).any():
            return None
        return digits.reshape(len(tails), width).astype(np.float64)

    def _parsed(self, stream: TextRows, text: str, tails: list[str]) -> Floats | None:
        delimiter = stream.delimiter
        commas = delimiter != "," and "," in text
        if commas if self._flags else plain_mark(stream, points="." in text, commas=commas) is None:
            return None
        if commas:
            tails = [tail.replace(",", ".") for tail in tails]
        values = parse_numbers(tails, ord(delimiter), self._used) if delimiter.isascii() else None
        return None if values is None else values.reshape(len(tails), len(self._columns))

    def _from_numbers(self, times: dict[int, list[str]], values: Floats, done: int) -> Block | None:
        heads = [[""] * (max(times, default=0) + 1) for _ in values]
        for column, cells in times.items():
            for head, cell in zip(heads, cells, strict=True):
                head[column] = cell
        time = self._labels(heads, done)
        return None if time is None else self._checked(time, values, done)

    def _checked(self, time: list[str], values: Floats, before: int) -> Block | None:
        sound = ((values == 0) | (values == 1)) if self._flags else np.isfinite(values)
        gaps = np.zeros((0, 2), dtype=np.intp) if sound.all() else np.argwhere(~sound)
        if gaps.size and (self._flags or not self._clock.columns or np.isinf(values).any()):
            return None
        for place, unit in self._scaled:
            values[:, place] = unit.convert(values[:, place], MW)
        block = Block(time, list(range(before + 1, before + 1 + len(time))), values, {}, None)
        values[gaps[:, 0], gaps[:, 1]] = 0
        for step, place in gaps.tolist():
            problem = Problem("is missing", self.file, block.lines[step], self._names[self._units[place]], "loading_mw")
            block.problems.setdefault(step, []).append(problem)
        return block
