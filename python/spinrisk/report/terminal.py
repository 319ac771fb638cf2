"""Tables and sentences on the terminal. Nothing in them is read as markup."""

from __future__ import annotations

from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from spinrisk.base.printing import Table, printable


def print_blocks(blocks: Iterable[Table | str]) -> None:
    """Print tables and paragraphs, with a blank line between them."""
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 110
    for place, block in enumerate(blocks):
        if place:
            console.print()
        if isinstance(block, str):
            console.print(Text(printable(block)))
            continue
        if block.title:
            console.print(Text(printable(block.title), style="bold"))
        if block.rows or block.headers:
            console.print(_rich_table(block))
        if block.rows_left_out:
            console.print(Text(block._footer()))


def _rich_table(table: Table) -> RichTable:
    shown = RichTable(box=box.SIMPLE_HEAD, show_header=bool(table.headers), show_edge=False)
    for place, header in enumerate(table.headers or [""] * max(map(len, table.rows), default=0)):
        # Folding keeps every digit where the default would cut a cell short.
        shown.add_column(
            Text(printable(header)),
            justify="left" if place in table.text_columns else "right",
            overflow="fold",
        )
    for row in table.rows:
        shown.add_row(*(Text(printable(cell)) for cell in row))
    return shown
