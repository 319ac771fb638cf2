"""Small tables for the readers' tests, and the ways in which people save them."""

import csv
import io

import numpy as np

import spinrisk as sr

FLEET_ROWS = [
    ["name", "capacity_mw", "failure_rate_per_year", "ramp_mw_per_min", "responds", "loading_mw"],
    ["Alpha one", 1200.5, 8.25, 10, "yes", 1100.25],
    ["Beta", 400, 9, 20.5, "yes", 150],
    ["Gamma", 1350, 4.5, 50, "no", 300],
    ["Delta", 555, 19, 37, "yes", 100],
]


def as_text(rows, delimiter=",", number=str, **dialect):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, **{"lineterminator": "\n", **dialect})
    writer.writerows([cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows)
    return text.getvalue()


def as_workbook(**sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _european(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


RESAVED = {
    "utf-8 with a mark": lambda rows: as_text(rows).encode("utf-8-sig"),
    "utf-16 and tabs": lambda rows: as_text(rows, "\t", lineterminator="\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda rows: as_text(rows).encode("utf-16-be"),
    "old Mac line ends": lambda rows: as_text(rows, lineterminator="\r"),
    "no last line end": lambda rows: as_text(rows).rstrip(),
    "semicolons": lambda rows: as_text(rows, ";"),
    "bars": lambda rows: as_text(rows, "|"),
    "a sep line": lambda rows: "sep=;\n" + as_text(rows, ";"),
    "decimal commas": lambda rows: as_text(rows, ";", lambda value: str(value).replace(".", ",")),
    "quoted decimal commas": lambda rows: as_text(rows, ",", lambda value: str(value).replace(".", ",")),
    "thousands commas": lambda rows: as_text(rows, ",", "{:,}".format),
    "thousands points": lambda rows: as_text(rows, ";", _european),
    "thousands spaces": lambda rows: as_text(rows, ";", lambda value: _european(value).replace(".", "\xa0")),
    "exponents": lambda rows: as_text(rows, ",", "{:.9E}".format),
    "all quoted": lambda rows: as_text(rows, quoting=csv.QUOTE_ALL),
    "stray spaces": lambda rows: as_text(rows).replace(",", " , "),
    "capitals": lambda rows: as_text([[cell.upper() for cell in rows[0]], *rows[1:]]),
    "titles": lambda rows: as_text([["Northern area; 2020"], ["Date", "2020-07-05"], [], *rows]),
    "comments": lambda rows: "# exported, by hand\n" + as_text([*rows[:2], ["# a remark"], *rows[2:]]),
    "a footnote": lambda rows: as_text([*rows, [], ["Source: the operator"]]),
    "empty rows": lambda rows: as_text([*rows[:2], [], [" "], *rows[2:], [""] * len(rows[0])]),
    "empty columns": lambda rows: as_text([["", *row[:2], "", *row[2:], ""] for row in rows]),
    "trailing delimiters": lambda rows: as_text([rows[0], *([*row, ""] for row in rows[1:])]),
    "columns reversed": lambda rows: as_text([row[::-1] for row in rows]),
    "the header repeated": lambda rows: as_text([*rows[:2], rows[0], *rows[2:]]),
    "a workbook": lambda rows: as_workbook(Data=rows),
    "a later sheet, off the corner": lambda rows: as_workbook(
        Notes=[["Read me"]], Data=[["", "A title"], [], *(["", *row] for row in rows)]
    ),
}


def save(folder, content, name="table.csv"):
    """Rows, text or bytes, as a file."""
    content = as_text(content) if isinstance(content, list) else content
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def whole(schedule, steps=1000):
    """A schedule's times, loadings, commitment and problems by step."""
    time, problems, chunks = [], {}, list(schedule.chunks(steps))
    for chunk in chunks:
        assert 0 < len(chunk.time) <= steps
        problems |= {len(time) + step: found for step, found in chunk.problems.items()}
        time += chunk.time
    return time, np.vstack([c.loading_mw for c in chunks]), np.vstack([c.online for c in chunks]), problems


def fleet_of(*names):
    return sr.Fleet([2000] * len(names), 5, names=names, ramp_mw_per_min=10)
