"""Two areas and two lines, small enough to work out by hand. Each outage has a chance of 0.001 in an hour.

East's unit can give 150 MW and West's 300 MW. Each line carries 80 MW.
"""

import spinrisk as sr

RATE = 8.76
FLEET = sr.Fleet([300, 150], RATE, names=["W1", "E1"], ramp_mw_per_min=[20, 5], bus=["West", "East"])


def two_areas(rating_mw=80, buses=("West", "East"), lines=("L1", "L2")):
    west, east = buses
    branches = sr.Branches([west] * 2, [east] * 2, 0.1, names=lines, normal_mw=rating_mw, failure_rate_per_year=RATE)
    return sr.Network(sr.Buses(buses, [0, 200]), branches)


def save(folder, rating_mw=80):
    """The words of a command line for the fleet, with each unit at 100 MW, and for the network."""
    (folder / "grid").mkdir()
    (folder / "grid" / "buses.csv").write_text("name,load_mw\nWest,0\nEast,200\n")
    lines = "".join(f"{name},West,East,0.1,{rating_mw}\n" for name in ("L1", "L2"))
    (folder / "grid" / "branches.csv").write_text(f"name,from_bus,to_bus,reactance_pu,normal_mw\n{lines}")
    (folder / "units.csv").write_text(
        "name,bus,capacity_mw,loading_mw,ramp_mw_per_min,failure_rate_per_year,cost_per_mwh\n"
        f"W1,West,300,100,20,{RATE},10\nE1,East,150,100,5,{RATE},30\n"
    )
    return folder / "units.csv", "--network", folder / "grid", "--branch-failure-rate", RATE
