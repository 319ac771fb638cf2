"""Runs the manual's examples, and compares the figures that it quotes.

The Python blocks of a page run in order in one namespace, in an empty folder, and so does each `spinrisk` line
of a shell block. A comment before a block says what else to do with it:

    <!-- file: NAME -->     write it to that file
    <!-- rows of: NAME -->  put its rows in place of those of that CSV file that have the same first cell
    <!-- served: WORDS -->  run it beside `spinrisk serve WORDS`
    <!-- output -->         it is what the block before it printed, warnings first; a line of `...` leaves some out
    <!-- not run -->        skip it

Each figure in a comment after a statement must be, to its last digit, among those that the statement gives or prints.
A command must end as a comment `# exit status N` says, or else with 0 or 3.
Each figure that the code in a comment `<!-- figures: CODE -->` ends with must be quoted in the paragraph below it.

The TUTORIALS are held to more. Each figure in their prose must stand in a block of the same `##` section, or come from
its paragraph's `figures`. Each picture `pictures/NAME` must be a file NAME that the page's own code writes.
"""

import re
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

from support.manual import Reader, agree, commands, examples, run_python

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIALS = [ROOT / "docs" / f"{name}.md" for name in ("quick-start", "operator", "planner", "engineer")]


def has_examples(page):
    blocks = examples(page.read_text(encoding="utf-8"))
    return any(block["language"] == "python" or block["code"] or commands(block) for block in blocks)


@pytest.fixture
def reader(cli, tmp_path, monkeypatch, request):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    yield Reader(request.node.name, cli)
    plt.close("all")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if has_examples(page) and page not in TUTORIALS], ids=lambda page: page.name
)
def test_the_examples_run(page, reader):
    reader.follow(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_a_tutorial_holds(page, reader):
    text = page.read_text(encoding="utf-8")
    reader.follow_tutorial(text)
    for description, name in re.findall(r"!\[([^]]*)\]\(pictures/([^)]+)\)", text):
        assert description
        assert Path(name).is_file(), f"the page's code does not draw {name}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "line", ["1 / 3  # 0.334", "print(19380.96)  # 19,380.97", "x = 2  # 2", "'G5', True  # 'G5', False"]
)
def test_a_wrong_figure_is_caught(line):
    with pytest.raises(AssertionError):
        run_python(line, "example", {})


SAMPLE = """
<!-- file: units.csv -->
```csv
name,capacity_mw,ramp_mw_per_min,failure_rate_per_year,loading_mw
A,300,30,8.76,100
B,150,5,8.76,20
```
<!-- rows of: units.csv -->
```csv
B,150,5,8.76,100
```
## At 14:00
```sh
spinrisk assess units.csv --max-risk 1e-4  # exit status 3
```
<!-- output -->
```text
Response risk (CGRR): 0.001, about 1 in 1,000
...
 Load                 200 MW
 Spinning reserve     250 MW
...
```
N-1 would count all 250 MW.

<!-- figures: sr.read_dispatch("units.csv").margin_mw()[1] -->
B adds only 50 MW.

## Later
```python
print("18:00", 2 / 3)
```
<!-- output -->
```text
18:00 0.6666666666666666
```
It is 0.67 at 18:00.
"""


def test_the_sample_holds(reader):
    reader.follow_tutorial(SAMPLE)


@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        ("0.001, about", "0.002, about", "the page shows"),
        ("  200 MW", "  20 MW", "the page shows"),
        ("...\n Load                 200", "...\n 00", "the page shows"),
        ("1 in 1,000", "1 in 1", "the page shows"),
        ("1,000\n...\n", "1,000\n", "the page shows"),
        ("250 MW\n...\n", "250 MW\n", "the page shows"),
        ("200 MW\n Spinning reserve     250", "250 MW\n Spinning reserve     200", "the page shows"),
        ("0.6666666666666666", "0.6666666666666667", "the page shows"),
        ("status 3", "status 0", "exit status 0"),
        ("B,150,5,8.76,100", "C,150,5,8.76,100", "lacks a row"),
        ("all 250", "all 260", "nothing bears out 260"),
        ("all 250", "all 50", "nothing bears out 50"),
        ("only 50 MW", "only 200 MW", "B adds only 200"),
        ("only 50 MW", "only 50 MW of 70", "nothing bears out 70"),
        ("0.67 at", "0.66 at", "nothing bears out 0.66"),
        ("0.67 at", "250 at", "nothing bears out 250"),
        ("at 18:00", "at 15:00", "nothing bears out 15:00"),
    ],
)
def test_a_slip_in_a_tutorial_is_caught(reader, right, wrong, complaint):
    assert SAMPLE.count(right) == 1
    with pytest.raises(AssertionError, match=complaint):
        reader.follow_tutorial(SAMPLE.replace(right, wrong))


def test_the_readme_s_speeds_are_those_of_the_benchmarks():
    table = (ROOT / "README.md").read_text(encoding="utf-8").partition("## Speed")[2].partition("## ")[0]
    pattern = r"([\d,.]+)(?: ([um]s)|(x) as fast)"
    measured = re.findall(pattern, (ROOT / "docs" / "performance.md").read_text(encoding="utf-8"))
    for quoted, *kind in re.findall(pattern, table):
        in_ms = [(f"{float(n.replace(',', '')) / 1000}", "ms", "") for n, unit, _ in measured if unit == "us"]
        assert any(agree(quoted, n.replace(",", "")) for n, *other in measured + in_ms if other == kind), quoted
