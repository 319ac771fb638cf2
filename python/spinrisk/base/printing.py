"""What all models and results share: `to_dict()`, and tables that serve `print` and notebooks alike."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

ROWS_SHOWN = 40


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that a name cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def show_mw(amount: float) -> str:
    """Megawatts to at most three decimals."""
    return f"{round(amount, 3) + 0.0:,.3f}".rstrip("0").rstrip(".")


@dataclass(frozen=True)
class Table:
    """Rows of formatted cells. Columns listed in `text_columns` align left, the others right."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: Sequence[int] = (0,)
    rows_left_out: int = 0

    def text(self) -> str:
        lines = [[printable(cell) for cell in row] for row in (self.headers, *self.rows) if row]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        body = [
            "  ".join(
                cell.ljust(width) if place in self.text_columns else cell.rjust(width)
                for place, (cell, width) in enumerate(zip(line, widths, strict=True))
            ).rstrip()
            for line in lines
        ]
        return "\n".join(line for line in (printable(self.title), *body, self._footer()) if line)

    def html(self) -> str:
        from html import escape

        def line(tag: str, cells: Sequence[str]) -> str:
            sides = ("left" if place in self.text_columns else "right" for place in range(len(cells)))
            inner = (
                f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
                for side, cell in zip(sides, cells, strict=True)
            )
            return f"<tr>{''.join(inner)}</tr>"

        head = f"<thead>{line('th', self.headers)}</thead>" if self.headers else ""
        body = "".join(line("td", row) for row in self.rows)
        footer = f"<p>{self._footer()}</p>" if self.rows_left_out else ""
        return f"<table><caption>{escape(self.title)}</caption>{head}<tbody>{body}</tbody></table>{footer}"

    def _footer(self) -> str:
        return f"... and {self.rows_left_out:,} more" if self.rows_left_out else ""


class Printable:
    """A subclass gives `_tables()`. If it is a dataclass, its public fields make `to_dict()`.

    Declare it with `@dataclass(frozen=True, repr=False)`, so that it keeps this class's `repr`.
    """

    def _tables(self) -> list[Table]:
        raise NotImplementedError

    def _shown(self) -> list[Table]:
        return self._tables()

    def to_dict(self) -> dict[str, Any]:
        """Plain numbers, strings, lists and dicts, fit for `json.dumps`."""
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {f.name: plain(getattr(self, f.name)) for f in fields if not f.name.startswith("_")}

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in self._shown())

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._shown())


def plain(value: Any) -> Any:
    """A value in JSON's own types. NaN and infinity, which JSON lacks, become None."""
    if value is None or type(value) in (str, bool, int):
        return value
    if type(value) is float:
        return value if math.isfinite(value) else None
    if isinstance(value, Printable):
        return value.to_dict()
    if isinstance(value, (np.ndarray, np.generic)):
        return plain(value.tolist())
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if dataclasses.is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    return value


def listed(names: tuple[str, ...], most: int = 6) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def shown(cell: str) -> str:
    """A cell or a name as a message quotes it."""
    text = str(cell).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def some_of(names: Iterable[str]) -> str:
    """The first few names, for a message."""
    return listed(tuple(map(shown, names)), most=5)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
