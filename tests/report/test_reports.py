"""The HTML reports, taken apart as a browser would."""

import base64
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.report.assessment import write_assessment
from spinrisk.results.study import apart
from support.schedules import economic_schedule, random_schedule, times
from support.systems import TABLE_5_MW, table_5
from support.two_areas import FLEET, save, two_areas

pytest.importorskip("matplotlib")
pytest.importorskip("jinja2")

ODD_NAMES = ["<script>x</script>", "$\\frac{a$", "\"'><img src=x>", "{{ 7*7 }}", "発電所 &amp;", "bell\a"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(path.read_text("utf-8"))
        self.headings = [text for tag, text in self.texts if tag == "h2"]
        self.verdict = next(text for tag, text in self.texts if tag == "p")
        self.cells = [text for tag, text in self.texts if tag == "td"]
        assert not {"script", "link", "iframe", "object"} & set(self.tags)
        assert all(link.startswith("data:image/svg+xml;base64,") for link in self.links)
        self.pictures = [ElementTree.fromstring(base64.b64decode(link.split(",")[1])) for link in self.links]

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "srcset", "href")]

    def handle_data(self, text):
        if text.strip():
            self.texts.append((self.tags[-1], text))


def oddly_named():
    fleet = sr.cases.rts79()[:13]
    return fleet.replace(names=[*fleet.names[:4], *ODD_NAMES, *fleet.names[10:]])


def assess(path, dispatch, max_risk=None, **options):
    model = sr.RiskModel(**options)
    write_assessment(path, dispatch, sr.explain(dispatch, model=model), model=model, rtol=1e-3, max_risk=max_risk)
    return Page(path)


def test_a_study_report_has_every_part_in_order(tmp_path):
    options = {"max_risk": 0.002698, "repair": "redispatch", "well_being": True, "commitment_risk": True}
    study = sr.study(economic_schedule([1300, 1995, 1497]), report=tmp_path / "r.html", **options)
    page = Page(tmp_path / "r.html")
    assert page.verdict == (
        "The schedule breaks the criterion of 0.002698 in 1 of 3 steps, "
        "and its risk peaks at 0.002701, at 2021-01-01 01:00:00."
    )
    assert page.headings == [
        "Risk over time",
        "Margin against the largest loss",
        "The worst steps",
        "The units that carry the risk",
        "The cost of repair",
        "Well-being",
        "Assumptions",
    ]
    assert len(page.pictures) == 8
    assert {f"{study.repairs.total_cost:,.2f}", f"spinrisk {sr.__version__}", study.units[0].name} <= set(page.cells)


def test_a_year_of_five_minute_steps_stays_small(tmp_path):
    sr.study(random_schedule(105_408, units=7), max_risk=0.003, report=tmp_path / "r.html", keep_steps=False)
    assert "of 105,408 steps" in Page(tmp_path / "r.html").verdict
    assert (tmp_path / "r.html").stat().st_size < 400_000


def test_names_and_times_stay_text_in_a_study(tmp_path):
    schedule = sr.Schedule.from_arrays(oddly_named(), [TABLE_5_MW] * 2, time=["<b>now</b>", "$x^$"])
    sr.study(schedule, report=tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert {*ODD_NAMES[:3], "<b>now</b>"} <= set(page.cells)
    assert page.tags.count("img") == 2
    assert "b" not in page.tags


def test_a_study_with_bad_steps_never_says_that_it_meets(tmp_path):
    schedule = sr.Schedule.from_arrays(table_5().fleet, [TABLE_5_MW, np.full(13, np.nan)], time=times(2))
    sr.study(schedule, max_risk=0.5, report=tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert "is not shown to meet" in page.verdict
    assert "Bad steps" in page.headings


def test_a_study_with_no_good_step_still_has_a_report(tmp_path):
    sr.study(sr.Schedule.from_arrays(table_5().fleet, np.zeros((2, 13))), report=tmp_path / "r.html")
    assert Page(tmp_path / "r.html").headings == ["Bad steps", "Assumptions"]


def test_the_same_study_gives_the_same_report(tmp_path):
    for name in ("a.html", "b.html"):
        sr.study(random_schedule(30), report=tmp_path / name)
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()


def test_the_report_of_assess(cli, tmp_path):
    run = cli("assess", "rts79", "--load", 1995, "--max-risk", 0.002698, "--report", tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert run.status == 3
    assert page.verdict == (
        "The dispatch of 1,995.0 MW breaks the criterion of 0.002698, with a response risk of 0.002701."
    )
    assert page.headings[:3] == ["Risk over time", "Margin against the largest loss", "The likeliest ways to fail"]
    assert {"The units that carry the risk", "The cost of repair", "Assumptions"} <= set(page.headings)
    assert "0.002701183169" in page.cells


def test_names_stay_text_in_an_assessment(tmp_path):
    page = assess(tmp_path / "r.html", sr.Dispatch(oddly_named(), TABLE_5_MW))
    assert {*ODD_NAMES[:5], "bell\\x07"} <= set(page.cells)
    assert page.tags.count("img") == 3
    assert set(ODD_NAMES[:5]) <= {text for picture in page.pictures for text in picture.itertext()}


@pytest.mark.parametrize("options", [{"lead_time_h": 0}, {"forecast_error": sr.ForecastError.normal(5)}])
def test_an_assessment_of_units_that_cannot_fail(tmp_path, options):
    dispatch = sr.Dispatch(sr.Fleet([100], 0, ramp_mw_per_min=5), [50])
    page = assess(tmp_path / "r.html", dispatch, 0.001, **options)
    assert "meets" in page.verdict
    assert "The units that carry the risk" not in page.headings


@pytest.mark.parametrize(
    ("risk", "max_risk", "text"),
    [(0.00100004, 0.001, "0.00100004"), (0.00123456, None, "0.001235"), (0.00123456, 0.0012346, "0.0012346")],
)
def test_a_risk_is_never_rounded_across_the_criterion(risk, max_risk, text):
    assert apart(risk, max_risk) == text


def test_a_missing_extra_is_named_before_the_work(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    with pytest.raises(ImportError, match=r"\[report\] extra"):
        sr.study(random_schedule(2), report=tmp_path / "r.html", progress=pytest.fail)


def test_reports_on_a_network_keep_names_as_text(tmp_path):
    buses, lines = ODD_NAMES[:2], ODD_NAMES[2:4]
    fleet, model = FLEET.replace(bus=buses), sr.RiskModel(network=two_areas(buses=buses, lines=lines))
    sr.study(sr.Schedule.from_arrays(fleet, [[140, 20], [100, 100]]), model=model, report=tmp_path / "s.html")
    for page in (
        Page(tmp_path / "s.html"),
        assess(tmp_path / "a.html", sr.Dispatch(fleet, [140, 20]), network=model.network),
    ):
        assert {"Where the risk is", "What the network model leaves out"} <= set(page.headings)
        assert "The units that carry the risk on one bus" in page.headings
        assert {buses[1], *lines} <= set(page.cells)
        assert not any("not modelled" in cell for cell in page.cells)
        drawn = [text for picture in page.pictures for text in picture.itertext()]
        assert all(any(text.startswith(name) for text in drawn) for name in (*buses, *lines))
    for name in ("s.html", "a.html"):
        assert "split among the buses is one choice of possibly several" in (tmp_path / name).read_text("utf-8")


def test_a_report_leads_with_an_intact_network_that_sheds(cli, tmp_path):
    cli("assess", *save(tmp_path, rating_mw=20), "--report", tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert page.verdict.startswith("With nothing out, the network already sheds 10 MW")
    assert "250.0%" in page.cells
    assert page.cells[page.cells.index("relative width asked of the bounds") + 1] == "0.01"
