"""Where the buses go, and what is marked on them."""

import itertools
import pickle

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.report.plots.bus_layout import bus_places
from spinrisk.report.plots.canvas import new_figure
from support.network_twin import random_system
from support.two_areas import FLEET, two_areas

pytest.importorskip("matplotlib")

MODEL = sr.RiskModel(network=two_areas())


def drawn(result):
    ax = sr.plot.network(result, ax=new_figure().add_subplot())
    ax.figure.draw_without_rendering()
    return {marks.get_label(): marks for marks in ax.collections}, ax


def lattice(side, **coordinates):
    bus = np.arange(side * side).reshape(side, side)
    start, end = np.append(bus[:, :-1], bus[:-1]), np.append(bus[:, 1:], bus[1:])
    return sr.Network(sr.Buses(bus.ravel(), 1, **coordinates), sr.Branches(start, end, 0.1))


@pytest.mark.parametrize("side", [2, 5, 20])
def test_a_lattice_unfolds_the_same_way_each_time(side):
    network = lattice(side)
    places = bus_places(network)
    lengths = np.abs(np.subtract(*places[network._ends]))
    apart = np.abs(places[:, np.newaxis] - places) + np.eye(len(places))
    assert lengths.max() < 2 * apart.min()
    assert np.array_equal(bus_places(pickle.loads(pickle.dumps(network))), places)


def test_coordinates_are_kept_and_a_gap_goes_beside_its_neighbours():
    places = bus_places(lattice(3, x=[10, 12, 14, 10, None, 14, 10, 12, 14], y=[5, 5, 5, 6, None, 6, 7, 7, 7]))
    assert places[[0, 2, 8]] == pytest.approx([-0.5 - 0.25j, 0.5 - 0.25j, 0.5 + 0.25j])
    assert abs(places[4]) < 0.05
    assert len(set(bus_places(lattice(3, x=0, y=0)).tolist())) == 9


def test_limits_outages_and_sheds_have_their_own_marks():
    marks, ax = drawn(sr.explain(sr.Dispatch(FLEET, [100, 100]), model=MODEL))
    assert "its outage sheds load" not in marks
    assert "its limit binds" in marks
    east = bus_places(MODEL.network)[1]
    assert marks["load is shed"].get_offsets().tolist() == [[east.real, east.imag]]
    assert {"East", "West"} < {text.get_text() for text in ax.texts}

    marks, ax = drawn(sr.study(sr.Schedule.from_arrays(FLEET, [[140, 20]]), model=MODEL))
    shapes = [
        marks[name].get_paths()[0].vertices for name in ("its limit binds", "its outage sheds load", "load is shed")
    ]
    assert len(set(map(len, shapes))) == 3
    assert len(set(map(tuple, marks["its outage sheds load"].get_offsets().tolist()))) == 2
    assert "L1: 10 MW" in {text.get_text().replace("10.0", "10") for text in ax.texts}


@pytest.mark.filterwarnings("ignore::spinrisk.SpinriskWarning")
@pytest.mark.parametrize("seed", range(8))
def test_labels_never_cover_each_other(seed):
    dispatch, network = random_system(seed)
    _, ax = drawn(sr.explain(dispatch, model=sr.RiskModel(network=network)))
    boxes = [text.get_bbox_patch().get_window_extent() for text in ax.texts]
    assert len(boxes) >= len(network.buses)
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_a_bare_network_is_drawn_and_a_result_without_one_is_refused():
    assert len(drawn(lattice(4))[0]["branch"].get_segments()) == 24
    assert [text.get_text() for text in drawn(sr.Network(sr.Buses(["Only"], 5)))[1].texts] == ["Only"]
    with pytest.raises(sr.InputError, match="has no network"):
        drawn(sr.explain(sr.Dispatch(FLEET, [100, 100])))
    with pytest.raises(sr.InputError, match="not Fleet"):
        drawn(FLEET)


def test_the_timeline_shows_one_bus_against_the_total():
    study = sr.study(sr.Schedule.from_arrays(FLEET, [[100, 100], [140, 20]]), model=MODEL)
    ax = sr.plot.risk_over_time(study, ax=new_figure().add_subplot())
    heights = {line.get_label(): line.get_ydata()[:-1].tolist() for line in ax.lines}
    assert heights["with the network"] == study.steps["cgrr_upper"].tolist()
    assert heights["on one bus"] == study.steps["cgrr_one_bus"].tolist()
