"""MATPOWER cases, each read as a fleet, a dispatch and a network, and then given to the core."""

import spinrisk as sr
from fuzz.files import GIVEN, check_dispatch, check_fleet, check_network, is_taken, saved

_CASE = """function mpc = three
%% a comment, with 'quotes'
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
2 2 140 0 5 0 1 1 0 230 1 1.1 0.9;
3 1 1e1 0 0 0 2 1 0 230 1 1.1 0.9
];
mpc.gen = [1 85 0 0 0 1 100 1 500/3 2 0 0 0 0 0 0 1 10 30; 2 70 0 0 0 1 100 1 ...
  2^7 2 0 0 0 0 0 0 1 10 30];
mpc.branch = [1, 2, 0, 0.1, 0, 90, 95, 99, 0, 0, 1; 2 3 0 sqrt(0.01) 0 0 0 0 1.02 -3 1];
"""
_MORE = [
    "",
    "mpc.gencost = [2 0 0 3 1 2 3 0; 1 5 0 2 0 0 200 900];\nmpc.gen_name = {'a''s'; 'b'};",
    "mpc.genfuel = {'ng'; 'wind'};\nmpc.gentype = {'CT'; 'WT'};",
    "mpc.dcline = [1 3 1 10 9 0 0 1 1 -20 30 0 0 0 0 0 0];\nmpc.bus_name = {'West'; 'East'; \"Spur\"};",
    "mpc.reserves.zones = [1 1];\nmpc.reserves.qty = [25 Inf]';\n%{\nmpc.gen = [];\n%}\nmpc.if.map = [1 -2];",
    "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) * 1.0;",
]
SEEDS = [(_CASE + more).encode() for more in _MORE] + [_CASE.replace("mpc.", "").encode()]
PIECES = ["Inf", "-Inf", "NaN", "pi", "1/0", "2^9999", "(-1)^0.5", "sqrt(-1)", "1 - 2", "...\n", "%{\n", "%}\n", "[]"]
PIECES += ["{}", "''", "(:, BR_X)", "(1, PMAX)", "mpc.gen", "mpc.gentype", "mpc.dcline", "end", "2", "3", "4", "1.5"]


def check_risk(path):
    network = sr.read_network(path, branch_failure_rate_per_year=0.3)
    risk = sr.cgrr(sr.read_dispatch(path, network=network, **GIVEN), model=sr.RiskModel(network=network))
    assert 0 <= risk.lower <= risk.upper <= 1


def check(data):
    path = saved("case.m", data)
    return all([is_taken(read, path) for read in (check_fleet, check_dispatch, check_network, check_risk)])  # noqa: C419
