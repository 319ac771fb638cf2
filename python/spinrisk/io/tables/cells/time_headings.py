"""What part of the time a column holds, by its heading."""

from __future__ import annotations

import re
from collections.abc import Iterable

from spinrisk.io.tables.cells.measures import split_brackets, squash

_ROLES = {
    word: role
    for role, words in {
        "time": "time datetime timestamp snapshot snapshots timestep step t timeofday mtu scedtimestamp timefrom",
        "end": "settlementdate intervaldatetime timeto timeatendofhour",
        "date": "date tradingdate deliverydate operatingdate operatingday operday oprdt datadate",
        "year": "year",
        "month": "month",
        "day": "day",
        "hour": "hour hr deliveryhour hournumber hourbeginning",
        "hour ending": "hourending hourend hrend he oprhr",
        "minute": "minute",
        "period": "period interval settlementperiod tradingperiod deliveryinterval",
        "repeated": "dstflag repeatedhourflag",
    }.items()
    for word in words.split()
}
_ZONE = re.compile(r"^(utc|gmt|local)|(utc|gmt|local|cet|ept)$")
_SPAN = r"(?:(?:trading|dispatch|settlement)?(?:interval|period)|halfhour|datetime|time)"
_EDGES = {
    role: re.compile(rf"{_SPAN}{edge}(?:time)?|{edge}(?:of)?{_SPAN}")
    for role, edge in (("time", "(?:start|starting|beginning)"), ("end", "(?:end|ending)"))
}


def time_role(heading: str) -> str | None:
    """'time' is when an interval starts and 'end' when it ends. AEMO's settlement date is such an end."""
    key = squash(split_brackets(heading)[0])
    if len(key) > 40:
        return None
    key = _ZONE.sub("", key) if len(key) > 6 else key
    return _ROLES.get(key) or next((role for role, form in _EDGES.items() if form.fullmatch(key)), None)


def marks_end(headings: Iterable[str]) -> bool:
    """Whether these columns together give the end of each interval."""
    roles = set(map(time_role, headings))
    return not roles.isdisjoint(("end", "hour ending")) and roles.isdisjoint(("time", "period"))
