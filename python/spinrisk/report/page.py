"""One HTML file that needs no network: a verdict, then sections of text, pictures and tables."""

from __future__ import annotations

import base64
import io
import os
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import resources

from spinrisk.base.errors import import_extra, kept_warnings
from spinrisk.base.files import atomic_path
from spinrisk.base.printing import Table, printable
from spinrisk.report.plots.canvas import check_writable, new_figure
from spinrisk.risk.kernel.runtime import __version__

# Text is left to the browser, which has fonts for every script. The salt makes the same picture the same bytes.
_SVG = {
    "svg.fonttype": "none",
    "svg.hashsalt": "spinrisk",
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Arial"],
}
_PATH = re.compile(r'<path d="[^"]*"')
_SPARE = re.compile(r"(\.\d\d)\d+|\s+(?=\s)")
"""Digits and spaces that a path can do without."""
_WIDE_IN, _NARROW_IN = (8.6, 3.4), (3.9, 3.3)


@dataclass(frozen=True)
class Picture:
    """`draw(ax=...)` is called twice, for wide and for narrow screens. `words` stand in for the picture."""

    words: str
    draw: Callable[..., object]
    height: float = 1.0
    """As a multiple of the usual one, on a wide screen. A narrow screen takes a third of any more."""


@dataclass(frozen=True)
class Bars:
    """A table whose rows each have a bar, from 0 to 1, after their first cell."""

    table: Table
    lengths: Sequence[float]


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: Sequence[str | Table | Bars | Picture]


def check_report_path(path: str | os.PathLike[str] | None) -> None:
    """Raise now whatever would stop `write_page` after long work. None, for no report, passes."""
    if path is not None:
        import_extra("jinja2", "report")
        check_writable(path)


def write_page(
    path: str | os.PathLike[str],
    title: str,
    verdict: str,
    good: bool | None,
    sections: Sequence[Section],
) -> None:
    """All text is escaped. A table with no rows is left out, and so is a section with nothing in it."""
    jinja = import_extra("jinja2", "report")
    environment = jinja.Environment(
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters |= {
        "wide": lambda p: _svg(p, _WIDE_IN, p.height),
        "narrow": lambda p: _svg(p, _NARROW_IN, 1 + (p.height - 1) / 3),
    }
    template = environment.from_string(resources.files("spinrisk.report").joinpath("page.html").read_text("utf-8"))
    sections = [Section("Warnings", [Table("", (), [(line,) for line in kept_warnings()])]), *sections]
    filled = [Section(s.heading, [b for b in s.blocks if not isinstance(b, Table) or b.rows]) for s in sections]
    tone = "plain" if good is None else "good" if good else "bad"
    html = template.render(
        title=title, verdict=verdict, tone=tone, sections=[s for s in filled if s.blocks], version=__version__
    )
    with atomic_path(path) as draft:
        draft.write_bytes(html.encode("utf-8"))


def _svg(picture: Picture, size_in: tuple[float, float], height: float) -> str:
    """The picture as the address of an image. An image can run no script and shares no names with the page."""
    text = io.StringIO()
    style = import_extra("matplotlib.style", "report")
    with style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        figure = new_figure((size_in[0], size_in[1] * height))
        picture.draw(ax=figure.add_subplot())
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = text.getvalue()
    svg = _PATH.sub(lambda path: _SPARE.sub(r"\1", path[0]), svg[svg.index("<svg") :])
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
