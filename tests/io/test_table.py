import io
import os
import threading
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinrisk as sr
from spinrisk.base.errors import Problems
from spinrisk.io import limits
from spinrisk.io.tables import delimited as table_text
from spinrisk.io.tables.cells import numbers as cells
from spinrisk.io.tables.options import TableFormat
from spinrisk.io.tables.table import read_table
from support.tables import FLEET_ROWS, RESAVED, as_text, as_workbook, save

HEAD = "name,capacity_mw,failure_rate_per_year\n"


@pytest.mark.parametrize("how", RESAVED)
def test_a_resaved_fleet_gives_the_same_risk(tmp_path, how):
    names, capacity, rate, ramp, responds, loading = zip(*FLEET_ROWS[1:], strict=True)
    fleet = sr.Fleet(capacity, rate, names=names, ramp_mw_per_min=ramp, responds=[r == "yes" for r in responds])
    dispatch = sr.read_dispatch(save(tmp_path, RESAVED[how](FLEET_ROWS)))
    assert dispatch == sr.Dispatch(fleet, loading)
    assert sr.cgrr(dispatch).value == sr.cgrr(sr.Dispatch(fleet, loading)).value > 0


@pytest.mark.parametrize(
    ("page", "name"), [("cp1252", "Kraftwerk Süd é"), ("cp1251", "Новочеркасская станция, блок номер один")]
)
def test_a_code_page_is_guessed_aloud(tmp_path, page, name):
    path = save(tmp_path, f'{HEAD}"{name}",5,1\n'.encode(page))
    with pytest.warns(sr.SpinriskWarning, match="--encoding"):
        assert sr.read_fleet(path).names == (name,)
    assert sr.read_fleet(path, encoding=page).names == (name,)


def test_one_foreign_byte_in_utf8_is_located(tmp_path):
    path = save(tmp_path, f"{HEAD}Ääöüéèß,5,1\n".encode() + b"Z\xfcrich,5,1\n")
    with pytest.raises(sr.InputError, match="row 3: has a byte that is not UTF-8"):
        sr.read_fleet(path)


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [(HEAD + 'A,"1,200",1\n', 1200, 1.2), (HEAD.replace(",", ";") + "A;1.200;1\n", 1.2, 1200)],
)
def test_an_ambiguous_number_names_the_option(tmp_path, text, point, comma):
    path = save(tmp_path, text)
    with pytest.raises(sr.InputError, match=r"row 2, unit 'A', capacity_mw: .* may be 1.2 or 1200.*--decimal"):
        sr.read_fleet(path)
    assert sr.read_fleet(path, decimal=".").capacity_mw[0] == point
    assert sr.read_fleet(path, decimal="comma").capacity_mw[0] == comma


def test_a_name_is_no_evidence_of_the_decimal_mark(tmp_path):
    assert sr.read_fleet(save(tmp_path, HEAD + '"1,2",1.125,1\n')).capacity_mw[0] == 1.125


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("A,1,200,1\n", "row 2: has 4 cells for 3 headings"),
        ('A,5,1\n"B,6,1\nC,7,1\n', "row 3: has a quote that is never closed"),
        ('A,"1,5",1\nB,2.5,1\n', "decimal comma, but other numbers have a point"),
        ("A,12 5,1\n", "'12 5' is not a number"),
        ("A,1_000,1\n", "'1_000' is not a number"),
        ("A,40²,1\n", "is not a number"),
        ("A,40-60,1\n", "is not a number"),
        ("A,40 MWh,1\n", "is not a number of MW"),
        ("", "has no rows"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, rows, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.read_fleet(save(tmp_path, HEAD + rows))


def test_a_row_shifted_into_an_empty_last_column_is_refused(tmp_path):
    with pytest.raises(sr.InputError, match="row 3: has 5 cells"):
        sr.read_fleet(save(tmp_path, HEAD.strip() + ",note\nA,5,1,\nB,1,200,1,\nC,5,1,\n"))


def test_totals_and_short_rows_get_a_warning(tmp_path):
    with pytest.warns(sr.SpinriskWarning, match="'Total', as row 3"):
        assert len(sr.read_fleet(save(tmp_path, HEAD + "A,5,1\nTotal,5,1\n"))) == 1
    with pytest.warns(sr.SpinriskWarning, match="row 2 has fewer cells"):
        assert len(sr.read_fleet(save(tmp_path, HEAD.strip() + ",min_mw\nA,5,1\n"))) == 1


@given(st.decimals(-(10**9), 10**9, places=3), st.sampled_from([".,", ",.", ", ", ".'", ",\xa0"]))
def test_a_number_in_any_style_reads_as_itself(value, marks):
    text = f"{value:,}".translate(str.maketrans(".,", marks))
    assert cells.read_number(text, lambda: {marks[0]}, plain_point=False) == (float(value), None)
    assert cells.marks_shown([text]) <= {marks[0]}


@pytest.mark.parametrize("text", ["-3.5", "\u22123.5", "(3.5)", "3.5-", "-\uff13.5", "-$3.50", "-35e-1"])
def test_spellings_of_a_negative_number(text):
    assert cells.read_number(text, set, plain_point=True) == (-3.5, None)


def test_gaps_and_units_in_a_column_of_power(tmp_path):
    table = read_table(save(tmp_path, "t,Load (kW)\n1,MISSING\n2,EMPTY\n3,\n4,1500\n5,2 MW\n6,oops\n"))
    problems = Problems()
    np.testing.assert_array_equal(table.megawatts(table.find("load"), problems), [*[np.nan] * 3, 1.5, 2, np.nan])
    assert [problem.row for problem in problems.found] == [7]


def times_of(tmp_path, rows, **options):
    table, problems = read_table(save(tmp_path, rows), TableFormat(**options)), Problems()
    times = table.times(problems)
    problems.raise_any()
    return times.tolist()


@pytest.mark.parametrize(
    "text",
    [
        *("2020-07-15 18:30:00", "2020-07-15T18:30", "2020/7/15 18:30", "15/07/2020 18:30", "15.07.2020 18:30"),
        *("7/15/2020 6:30 PM", "7/15/20 18:30", "15 Jul 2020 18:30", "15-Jul-20 18:30", "44027.7708333"),
        *("Wed, July 15, 2020 6:30 pm", "2020-07-15T18:30:00.000Z", "2020-07-15 13:00-05:30"),
    ],
)
def test_spellings_of_a_time(tmp_path, text):
    assert times_of(tmp_path, [["time", "x"], [text, 1]]) == [datetime(2020, 7, 15, 18, 30)]


def test_day_and_month_are_never_guessed(tmp_path):
    rows = [["date", "x"], ["03/04/2020", 1]]
    with pytest.raises(sr.InputError, match=r"'03/04/2020' may have the day or the month first.*--date-order"):
        times_of(tmp_path, rows)
    assert times_of(tmp_path, rows, date_order="mdy") == [datetime(2020, 3, 4)]
    assert times_of(tmp_path, [*rows, ["13/04/2020", 1]])[0] == datetime(2020, 4, 3)
    with pytest.raises(sr.InputError, match=r"row 2.*not a valid date"):
        times_of(tmp_path, [["date", "x"], ["2020-02-30", 1]])


@pytest.mark.parametrize(
    ("heading", "cells_of", "count", "second"),
    [
        ("Year,Month,Day,Period", lambda i: f"2020,1,2,{i + 1}", 288, datetime(2020, 1, 2, 0, 5)),
        ("Date,Hour", lambda i: f"2020-01-02,{i}", 24, datetime(2020, 1, 2, 1)),
        ("Date,Hour Ending", lambda i: f"2020-01-02,{i + 1}", 5, datetime(2020, 1, 2, 1)),
        ("Date,Time", lambda i: f"02.01.2020,{i}:15", 3, datetime(2020, 1, 2, 1, 15)),
    ],
)
def test_a_time_over_several_columns(tmp_path, heading, cells_of, count, second):
    text = f"{heading},x\n" + "".join(f"{cells_of(i)},7\n" for i in range(count))
    assert times_of(tmp_path, text)[1] == second


def test_a_sheet_is_chosen_only_when_it_is_plain_which(tmp_path):
    path = save(tmp_path, as_workbook(Old=FLEET_ROWS[:2], New=FLEET_ROWS), "book.xlsx")
    with pytest.raises(sr.InputError, match=r"'Old', 'New'.*--sheet"):
        sr.read_fleet(path)
    assert len(sr.read_fleet(path, sheet="old")) == 1
    assert len(sr.read_fleet(f"{path}#New")) == 4
    with pytest.raises(sr.InputError, match="no sheet 'Other'"):
        sr.read_fleet(path, sheet="Other")


@pytest.mark.parametrize(("cell", "cause"), [("#DIV/0!", "#ERROR!"), ("=1+1", "formula with no saved value")])
def test_a_faulty_workbook_cell_is_not_a_gap(tmp_path, cell, cause):
    content = as_workbook(Units=[["name", "Pmax", "MTTF", "Pmin"], ["A", 5, 100, cell]])
    with pytest.raises(sr.InputError, match=f"row 2, unit 'A', Pmin: .*{cause}"):
        sr.read_fleet(save(tmp_path, content, "book.xlsx"))


@pytest.mark.slow
def test_a_history_past_the_limit_is_refused_before_it_is_held(tmp_path, monkeypatch):
    monkeypatch.setattr(table_text, "_CELLS_SOON_READ", 0)
    rows = ["t,x\n", '1,"a\nb"\n\n,\n# remark\n' * 20_000]
    assert len(read_table(save(tmp_path, "".join(rows)), max_rows=20_000)) == 20_000
    monkeypatch.setattr(table_text.TextRows, "rows", lambda _: pytest.fail("the rows were read"))
    with pytest.raises(sr.InputError, match="more rows than the limit of 19,999"):
        read_table(tmp_path / "table.csv", max_rows=19_999)


RAW = "0, 100.0, 33, 0, 1, 50.0 / two buses\nfirst title\n\n 1,'NORTH', 220.0, 3\n 2,'SOUTH', 220.0, 1\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (RAW, "PSS/E RAW"),
        ("@!IC,SBASE,REV\n0, 100.0, 35\n", "PSS/E RAW"),
        ('{"network": {"caseid": {"fields": ["ic"]}}}', "PSS/E RAWX"),
        ('{\n "_module": "pandapower.auxiliary"}', "from_pandapower"),
        ('<?xml version="1.0"?>\n<rdf:RDF xmlns:cim="http://iec.ch/TC57/CIM100#">', "CGMES"),
        ("##C 2007.05.01\n##N\n", "UCTE"),
        ("<html><table><tr><td>Pmax", "web page"),
        (b"PAR1\x15\x04", "Parquet"),
    ],
    ids=lambda value: ascii(value[:12]),
)
@pytest.mark.parametrize("read", [sr.read_fleet, sr.read_contingencies])
def test_a_file_of_another_format_is_named(tmp_path, read, content, cause):
    with pytest.raises(sr.InputError, match=cause):
        read(save(tmp_path, content, "case.txt"))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_can_be_read(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=save, args=(tmp_path, as_text(FLEET_ROWS), "pipe"), daemon=True).start()
    assert len(sr.read_fleet(tmp_path / "pipe")) == 4


def far_cell():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(content)
    return content.getvalue()


def swollen_workbook():
    content = io.BytesIO(as_workbook(Units=FLEET_ROWS))
    with zipfile.ZipFile(content, "a") as archive:
        archive.writestr("xl/media/picture", b"")
        archive.getinfo("xl/media/picture").file_size = limits.MAX_UNPACKED_BYTES
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", lambda: HEAD + "A,5,1\n" * 50_001, "more rows than the limit of 50,000"),
        ("a.csv", lambda: "Pmax,MTTF,count\n5,100,1e300\n", "limit of 50,000 units"),
        ("a.csv", lambda: HEAD + "x" * (limits.MAX_LINE_BYTES + 1), "line longer than the limit"),
        ("a.csv", lambda: "name" + ",x" * limits.MAX_COLUMNS + "\nA\n", "more columns than the limit"),
        ("a.json", lambda: "[" * 100_000, "nested deeper than the limit"),
        ("a.m", lambda: "mpc.gen = " + "[" * 100_000, "nested deeper than the limit"),
        ("a.xlsx", far_cell, "spans more than the limit"),
        ("a.xlsx", swollen_workbook, "unpacks to more than the limit"),
        ("a.xlsx", lambda: as_workbook(Units=FLEET_ROWS)[:900], "not a readable xlsx workbook"),
        ("a.xls", lambda: b"\xd0\xcf\x11\xe0" + bytes(50), "old .xls workbook"),
        ("a.csv", lambda: bytes(range(256)) * 9, "not a text file"),
        ("a.csv", lambda: "", "is empty"),
    ],
)
def test_limits_and_other_files_are_refused_clearly(tmp_path, name, content, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.read_fleet(save(tmp_path, content(), name))


def test_paths_that_cannot_be_read(tmp_path):
    os.truncate(save(tmp_path, HEAD), limits.MAX_FILE_BYTES + 1)
    for path, cause in [(tmp_path / "table.csv", "100 MB"), (tmp_path, "cannot be read"), (3, "a file's path")]:
        with pytest.raises(sr.InputError, match=cause):
            sr.read_fleet(path)


@pytest.mark.parametrize(
    "option", [{"encoding": "rot13"}, {"delimiter": ";;"}, {"decimal": "x"}, {"date_order": "y"}, {"sheet": 1}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(sr.InputError, match=f"^{next(iter(option))}:"):
        TableFormat(**option)


class Careful(str):
    """Text that is not plain `str` is read a row at a time."""


@given(st.lists(st.sampled_from(["1", "2.5", "-0", "1e3", "", "n/a", "x", "inf", "3 kW"]), min_size=1), st.booleans())
def test_a_column_read_at_once_equals_one_read_by_rows(tmp_path_factory, written, required):
    path = tmp_path_factory.mktemp("column") / "table.csv"
    path.write_text("name,value\n" + "".join(f"U{row},1\n" for row in range(len(written))))
    table, outcomes = read_table(path), []
    for kind in (str, Careful):
        for row, cell in zip(table.rows, written, strict=True):
            row[1] = kind(cell)
        problems = Problems()
        outcomes.append((table.numbers(1, problems, required=required), problems.found))
    (quick, quick_problems), (careful, careful_problems) = outcomes
    np.testing.assert_array_equal(quick, careful)
    assert quick_problems == careful_problems
