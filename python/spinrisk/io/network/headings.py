"""What the columns of a network's tables can mean, and the headings and units that people give them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from spinrisk.io.tables.cells.measures import Unit, find_unit, split_brackets, squash, unit

KM_PER_MILE = 1.609344
OHM, OHM_PER_KM = "ohm", "ohm/km"


@dataclass(frozen=True)
class Quantity:
    """`stems` are squashed headings without their unit; of two columns, the earlier group of stems is used.

    A number is in a multiple of `unit`, or in one of `factors`. `bare` says what one with no unit is taken to be in.
    """

    name: str
    stems: tuple[str, ...]
    unit: Unit | None = None
    factors: Mapping[str, float] = field(default_factory=dict)
    bare: str = ""
    essential: bool = False
    """Whether to ignore its column could lower a risk."""

    @property
    def is_number(self) -> bool:
        return self.unit is not None or bool(self.factors)

    def factor(self, text: str) -> float | None:
        """What turns a number in this unit into one in the quantity's own."""
        key = squash(text).replace("ω", "ohm").replace("ohms", "ohm")
        for spelling in (key, key.removeprefix("in")):
            if spelling in self.factors:
                return self.factors[spelling]
        if self.name == "failure_rate_per_km_year" and (match := _PER_LENGTH.fullmatch(key)):
            return 1 / (int(match[1] or match[3] or 1) * _KM[match[2] or match[4]])
        found = find_unit(text)
        return found.convert(1.0, self.unit) if found and self.unit and found.fits(self.unit) else None


@dataclass(frozen=True)
class Meaning:
    quantity: Quantity
    rank: int
    written: str = ""
    """The unit as the heading gives it, squashed."""
    factor: float | None = None
    """None if the heading gives no unit."""

    @property
    def in_ohms(self) -> str:
        text = self.written.replace("ω", "ohm")
        return "" if "ohm" not in text else OHM_PER_KM if "per" in text else OHM


_KM = {"km": 1.0, "m": 1e-3, "mi": KM_PER_MILE, "mile": KM_PER_MILE, "miles": KM_PER_MILE}
_DISTANCE, _YEAR = "([1-9][0-9]{0,3})?(km|miles?|mi)", "(?:year|yr|a)"
_PER_LENGTH = re.compile(f"(?:1|f|occ|failures|outages)?per(?:{_DISTANCE}(?:per)?{_YEAR}|{_YEAR}per{_DISTANCE})")
_MVA = {"mva": 1.0, "kva": 1e-3, "gva": 1e3}
_MVAR = {"mvar": 1.0, "kvar": 1e-3}
_PER_UNIT = {"pu": 1.0, "perunit": 1.0, "percent": 0.01, "pct": 0.01}
_IMPEDANCE = _PER_UNIT | {"ohm": 1.0, "ohmperkm": 1.0, "ohmpermi": 1 / KM_PER_MILE, "ohmpermile": 1 / KM_PER_MILE}
_DEGREES = {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "": 1.0}
_FAILURES = "failurerate failrate failures failurefrequency outagerate outages faultrate triprate lambda λ permoutrate"


def _power(name: str, *stems: str) -> Quantity:
    return Quantity(name, stems, unit("MW"), _MVA, "MW", essential=True)


def _end(end: str, more: str) -> Quantity:
    places = ("", "bus", "busid", "busno", "busnumber", "node", "area", "zone", "region")
    return Quantity(f"{end}_bus", (" ".join(f"{end}{p} {p}{end}" for p in places) + f" {more}", f"{end}busname"))


_KV = Quantity("kv", ("basekv kv voltage nominalvoltage voltagelevel vnom vn",), None, {"kv": 1.0, "v": 1e-3}, "kV")
_IN_SERVICE = Quantity("in_service", ("inservice status brstatus closed active online",))
_CONNECTIONS = (
    _end("from", "fbus fbusid busa nodea sendingend sendingbus source hvbus"),
    _end("to", "tbus tbusid busb nodeb receivingend receivingbus target lvbus"),
    Quantity("circuit", ("circuit ckt circuitid cktid",)),
    _IN_SERVICE,
    Quantity("failure_rate_per_year", (_FAILURES,), unit("1/year"), essential=True),
    Quantity("mttf_h", ("mttf meantimetofailure",), unit("h"), bare="h", essential=True),
    Quantity("repair_time_h", ("repairtime mttr meantimetorepair outageduration",), unit("h"), bare="h"),
)
_BRANCH_NAME = Quantity("name", ("name names branchname linename uid", "branch line transformer branchid lineid id"))
_BRANCH_DATA = (
    Quantity("kind", ("kind class type category",)),
    _power(
        "normal_mw",
        "normal normalrating ratingnormal contrating continuousrating ratea ratinga rate1 summerrating winterrating",
        "rating limit capacity thermalrating thermallimit flowlimit maxflow snom",
    ),
    _power("long_mw", "long longrating longtermrating longtermemergency lte lterating emergencyrating rateb ratingb"),
    _power("short_mw", "short shortrating shorttermrating shorttermemergency ste sterating ratec ratingc"),
    Quantity("length_km", ("length len linelength distance",), None, _KM),
    Quantity("failure_rate_per_km_year", (_FAILURES,), None, {"perkmyear": 1.0}, essential=True),
)
_BUS_PLACE = (
    Quantity(
        "name",
        ("bus busid busno busnumber busi node nodeid", "id number no", "name names busname nodename substation"),
    ),
    Quantity("area", ("area busarea areaname", "region", "zone")),
    Quantity(
        "x", ("x lng lon long longitude easting",), None, _DEGREES | {"m": 1.0, "km": 1.0}, "degrees or any plane unit"
    ),
    Quantity("y", ("y lat latitude northing",), None, _DEGREES | {"m": 1.0, "km": 1.0}, "degrees or any plane unit"),
)

BUSES = (
    *_BUS_PLACE,
    _power("load_mw", "load demand pd pload activeload", "peakload peakdemand"),
    _power("shunt_mw", "gs shuntg"),
    Quantity("load_mvar", ("qd qload reactiveload", "load demand"), None, _MVAR, "Mvar"),
    Quantity("shunt_mvar", ("bs shuntb", "shunt"), None, _MVAR, "Mvar"),
    Quantity("voltage_pu", ("vg vset voltagesetpoint",), None, _PER_UNIT, "per unit"),
    Quantity("min_mvar", ("qmin",), None, _MVAR, "Mvar"),
    Quantity("max_mvar", ("qmax",), None, _MVAR, "Mvar"),
    _KV,
    _IN_SERVICE,
)
BRANCHES = (
    _BRANCH_NAME,
    *_CONNECTIONS,
    *_BRANCH_DATA,
    Quantity("reactance_pu", ("reactance x brx seriesreactance",), None, _IMPEDANCE, "per unit", essential=True),
    Quantity("resistance_pu", ("resistance r brr",), None, _IMPEDANCE, "per unit"),
    Quantity("charging_pu", ("charging b brb linecharging",), None, _PER_UNIT, "per unit"),
    Quantity("tap", ("tap tapratio ratio turnsratio trratio",), None, {"pu": 1.0}, "per unit"),
    Quantity(
        "shift_deg",
        ("shift phaseshift shiftangle angle",),
        None,
        _DEGREES | dict.fromkeys(("rad", "radians"), math.degrees(1)),
        "degrees",
        essential=True,
    ),
    Quantity("base_mva", ("base basemva mvabase sbase",), None, _MVA, "MVA", essential=True),
    _KV,
)
LINKS = (
    Quantity("name", ("name names linkname tiename uid", "link tie tieline interconnector id")),
    *_CONNECTIONS,
    _power(
        "limit_mw",
        "limit forwardlimit forward forwardcapacity capacity rating transferlimit transfercapacity tielimit ntc pmax "
        "maxflow flowlimit pnom",
    ),
    _power("reverse_limit_mw", "reverselimit reverse reversecapacity backwardlimit backward limitreverse limitback"),
    _power("flow_mw", "flow scheduledflow schedule setpoint pf"),
)
BRANCH_SUPPLEMENT = (_BRANCH_NAME, *_CONNECTIONS[:2], *_CONNECTIONS[3:], *_BRANCH_DATA)
BUS_SUPPLEMENT = _BUS_PLACE


def understand(heading: str, quantities: tuple[Quantity, ...]) -> Meaning | None:
    """The unit may stand before the stem or after it, as in 'MW Load' and 'Load (MW)'."""
    # Without its brackets, a rating in amperes would pass for the first of the ratings A, B and C.
    if len(heading) > 120 or (split_brackets(heading)[1] or "").strip() == "A":
        return None
    key = squash(heading)
    for quantity in quantities:
        if heading == quantity.name:
            return Meaning(quantity, -1, "", 1.0)
    for quantity in quantities:
        for rank, group in enumerate(quantity.stems):
            if key in group.split():
                return Meaning(quantity, rank)
    words = [squash(word) for word in re.split(r"(?=[ _(\[/])|(?<=[a-z])(?=[A-Z])", heading)]
    cuts = [len("".join(words[:count])) for count in range(1, len(words))]
    for quantity in (quantity for quantity in quantities if quantity.is_number):
        for rank, group in enumerate(quantity.stems):
            for stem in group.split():
                # 'Rating A' has no unit, and the s of 'Repair times' is no second.
                after = key[len(stem) :] if key.startswith(stem) and len(stem) in cuts else ""
                before = key[: -len(stem)] if key.endswith(stem) and len(key) - len(stem) in cuts else ""
                for rest in filter(None, (after, before)):
                    if (factor := quantity.factor(rest)) is not None:
                        return Meaning(quantity, rank, rest, factor)
    return None


def but_for_its_unit(heading: str, quantities: tuple[Quantity, ...]) -> Quantity | None:
    """The number that a heading would give without what is in its brackets, as for 'Rating (kA)'."""
    outside, inside = split_brackets(heading)
    meaning = None if inside is None else understand(outside, quantities)
    return meaning.quantity if meaning and meaning.quantity.is_number else None
