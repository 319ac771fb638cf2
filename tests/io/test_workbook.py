"""A workbook's cells mean what they show."""

import io
import re
import zipfile

import openpyxl
import pytest

import spinrisk as sr
from support.tables import as_workbook, fleet_of, save, whole


def formatted(rows, formats, merged=()):
    book, content = openpyxl.load_workbook(io.BytesIO(as_workbook(Data=rows))), io.BytesIO()
    for cell, code in formats.items():
        book.active[cell].number_format = code
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("heading", "stored", "code", "field", "value"),
    [
        ("Pmin", 0.3, "0%", "min_mw", 60),
        ("Pmin (%)", 0.3, "0.0%;[Red]-0.0%", "min_mw", 60),
        ("Pmin (%)", 30, "0.0", "min_mw", 60),
        ("Pmin", 30, '0"%"', "min_mw", 60),
        ("Pmin", 60_000, '#,##0" kW"', "min_mw", 60),
        ("Pmin", 0.06, r"General\ \G\W", "min_mw", 60),
        ("Pmin", 60_000, '0.0,"MW"', "min_mw", 60),
        ("Pmin", 60, "#,##0.00_);(#,##0.00)", "min_mw", 60),
        ("Ramp (%/min)", 0.02, "0%", "ramp_mw_per_min", 4),
        ("Ramp (pu/min)", 0.02, "0%", "ramp_mw_per_min", 4),
        ("Marginal cost", 12.5, '"$"#,##0.00', "cost_per_mwh", 12.5),
        ("Marginal cost", 12.5, "#,##0.00 [$€-407]", "cost_per_mwh", 12.5),
    ],
)
def test_a_number_has_the_unit_that_its_format_shows(tmp_path, heading, stored, code, field, value):
    path = save(tmp_path, formatted([["Pmax", "MTTF", heading], [200, 876, stored]], {"C2": code}))
    assert getattr(sr.read_fleet(path), field)[0] == pytest.approx(value, rel=1e-12)


def test_a_percentage_is_not_divided_twice(tmp_path):
    path = save(tmp_path, formatted([["Pmax", "FOR (%)", "MTTR"], [5, 0.5, 10], [5, 0.5, 10]], {"B2": "0.0%"}))
    assert sr.read_fleet(path).failure_rate_per_year == pytest.approx([876, 8760 / 1990])
    path = save(tmp_path, formatted([["p", "trip"], [0.75, 0], [0.25, 9]], {"A2": "0%", "A3": "0.00%"}))
    assert sr.read_contingencies(path).probability.tolist() == [0.75, 0.25]


@pytest.mark.parametrize(("code", "cause"), [("0%", "'85 %' is not a number of MW"), ("0.0,", "shows another amount")])
def test_a_loading_that_does_not_show_as_power_is_refused(tmp_path, code, cause):
    path = save(tmp_path, formatted([["Pmax", "MTTF", "Output"], [200, 876, 0.85]], {"C2": code}))
    with pytest.raises(sr.InputError, match=cause):
        sr.read_dispatch(path)


def test_a_schedule_has_the_formats_too(tmp_path):
    path = save(tmp_path, formatted([["time", "A"], [1, 1.5], [2, 0.85]], {"B2": '0.0 "GW"', "B3": "0%"}))
    _, loading, _, problems = whole(sr.read_schedule(fleet_of("A"), path))
    assert (loading[0, 0], list(problems)) == (1500, [1])


def with_saved_value(value, *, stale):
    result = io.BytesIO()
    content = as_workbook(Data=[["p", "trip"], [0.5, 0], [0.5, "=2*35"]])
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result, "w") as new:
        for name in old.namelist():
            text = re.sub("</f><v ?/>|</f><v></v>", f"</f><v>{value}</v>", old.read(name).decode())
            new.writestr(name, text if stale else text.replace('fullCalcOnLoad="1"', ""))
    return result.getvalue()


def test_a_formula_that_was_never_calculated_is_not_zero(tmp_path):
    with pytest.raises(sr.InputError, match="row 3, trip: is a formula with no saved value: recalculate"):
        sr.read_contingencies(save(tmp_path, with_saved_value(0, stale=True)))
    for value, stale in ((70, True), (0, False)):
        assert sr.read_contingencies(save(tmp_path, with_saved_value(value, stale=stale))).tripped_mw[1] == value


def test_a_merged_word_is_true_of_each_row_and_a_merged_number_of_none(tmp_path):
    rows = [["Fuel", "Pmax", "MTTF", "Pmin"], ["Wind", 9, 876, 4], ["", 9, 876, ""], ["Gas", 9, 876, 4]]
    assert sr.read_fleet(save(tmp_path, formatted(rows, {}, ["A2:A3"]))).responds.tolist() == [False, False, True]
    with pytest.raises(sr.InputError, match=r"row 3.*Pmin: shares a merged number"):
        sr.read_fleet(save(tmp_path, formatted(rows, {}, ["D2:D3"])))
