"""The time of a row: dates in their usual spellings, in one column or spread over several."""

from __future__ import annotations

import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from functools import cached_property, lru_cache
from itertools import islice, pairwise
from statistics import mode

from spinrisk.base.printing import shown
from spinrisk.io.tables.cells.clock_change import HOUR, wall_time
from spinrisk.io.tables.cells.measures import squash
from spinrisk.io.tables.cells.numbers import AmbiguousCellError, CellError, read_flag
from spinrisk.io.tables.cells.text import cell_text
from spinrisk.io.tables.cells.time_headings import time_role
from spinrisk.io.tables.options import option
from spinrisk.results.timeline import clocks_may_change

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_PERIODS_AN_HOUR = (1, 2, 4, 6, 12, 60)
_ROWS_SAMPLED = 200_000
_DIGITS_AS_ZERO = str.maketrans("123456789", "0" * 9)
_COUNT = re.compile(
    r"(?:(?P<prefix>he|h|hour|sp|p) ?)?(?P<number>\d{1,6})(?:\.0*|:00)?(?:a|(?P<again>[bx*]))?",
    re.IGNORECASE | re.ASCII,
)
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00)?$")
_RANGE = re.compile(r"(.*?\d:\d\d)(?: \([A-Z]+\))?(?: - | ?\u2013 ?).*\d:\d\d(?: \([A-Z]+\))?")
_CLOCK = re.compile(
    r"(?:^|[\sT,_]+)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?\s*([ap]\.?m\.?)?"
    r"\s*(z|utc|gmt|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE | re.ASCII,
)
_SUMMARY = re.compile(r"(average|avg|mean|median|max(imum)?|min(imum)?|peak|std(ev)?)\.?:?", re.IGNORECASE)
_SERIAL = re.compile(r"[3-6][0-9]{4}([.,][0-9]+)?")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?", re.ASCII)
_WORDED_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- /]?(?P<month>[a-z]{3,9})\.?"
    r"|(?P<month2>[a-z]{3,9})\.?[- /](?P<day2>\d\d?)(?:st|nd|rd|th)?)(?:, ?|[- /]?)(?P<year>\d{4}|\d\d)",
    re.IGNORECASE | re.ASCII,
)


def is_time_heading(heading: str) -> bool:
    return time_role(heading) is not None


def looks_like_time(cell: str) -> bool:
    text = cell.strip()[:80]
    return bool(_CLOCK.search(text) or _NUMERIC_DATE.fullmatch(text) or _WORDED_DATE.fullmatch(text))


class Clock:
    """Reads each row's time. `columns` lists the columns that hold it, and is empty if there are none.

    `rows` starts a fresh pass over the table. It is used to tell day from month, and a period's length.
    Columns in `taken` have another meaning, whatever their heading.
    """

    def __init__(
        self,
        headings: Sequence[str],
        rows: Callable[[], Iterator[Sequence[str]]],
        date_order: str | None,
        taken: Sequence[int] = (),
    ) -> None:
        self._rows = rows
        self._given_order = date_order
        self._at: dict[str, int] = {}
        self._ranges: dict[str, tuple[int, int]] = {}
        self._day_counts: dict[datetime, tuple[int, int]] = {}
        self.columns: list[int] = []
        first = next(rows(), None) or [""] * len(headings)
        for column, heading in enumerate(headings):
            if (role := time_role(heading)) is not None and column not in taken:
                mere_date = role == "end" and looks_like_time(first[column]) and ":" not in first[column]
                self._at.setdefault("date" if mere_date else role, column)
                self.columns.append(column)
        self._repeated = self._at.pop("repeated", None)
        dated = [c for c in range(min(2, len(headings))) if c not in taken and looks_like_time(first[c])]
        if not self._at and (dated or (headings and not headings[0])):
            self._at["time"] = (dated or [0])[0]
            self.columns.append(self._at["time"])
        elif not self._at:
            self.columns = []
        self._settle_roles(first)
        self._settlement = "period" in self._at and "settlement" in squash(headings[self._at["period"]])
        self._named_steps = not any(character.isdigit() for column in self._at.values() for character in first[column])
        self._only = next(iter(self._at.values())) if len(self._at) == 1 else None
        self._serial = self._only is not None and self._holds_serials(self._only, headings[self._only])

    def _settle_roles(self, first: Sequence[str]) -> None:
        """A column that holds the whole date and time makes the others redundant. One of mere dates needs them."""
        at = self._at
        for role in [role for role in ("time", "end", "date", "hour ending") if role in at]:
            text = _start_of(first[at[role]].strip()[:80])
            clock = _CLOCK.search(text)
            if role in ("time", "end") and len(at) > 1 and "date" not in at and self._holds_days(at[role]):
                at["date"] = at.pop(role)
            elif clock and clock.start() and (role != "date" or len(at) == 1):
                self._at = {role: at[role]}
                return

    def _holds_days(self, column: int) -> bool:
        """Dates with no time of day, or all at midnight as in a workbook, beside a column that gives it."""
        texts = (row[column].strip()[:80] for row in islice(self._rows(), _ROWS_SAMPLED))
        first = next(texts, "")
        if not _CLOCK.search(first):
            return looks_like_time(first)
        counted = not self._at.keys().isdisjoint(("hour", "hour ending", "period"))
        return counted and bool(_MIDNIGHT.search(first)) and all(_MIDNIGHT.search(text) for text in texts if text)

    def _holds_serials(self, column: int, heading: str) -> bool:
        """A spreadsheet's count of days, unless the numbers could as well count steps."""
        texts = [row[column].strip() for row in islice(self._rows(), 3)]
        return all(map(_SERIAL.fullmatch, texts)) and ("date" in squash(heading) or not "".join(texts).isdigit())

    def label(self, cells: Sequence[str]) -> str:
        """A date as '2020-07-05 18:00:00', with its offset if it has one. Any other time as written."""
        if self._only is not None:
            text = cells[self._only]
            if len(text) == 19 and text[4:17:3] == "-- ::" and text[11:13] != "24":
                try:
                    datetime.fromisoformat(text)
                except ValueError:
                    pass
                else:
                    return text
        moment = self.stamp(cells)
        if moment is not None:
            return str(moment)
        text = self.as_written(cells)
        if not text:
            raise CellError("the time is missing")
        if not self._named_steps and _SUMMARY.fullmatch(text):
            raise CellError(f"{shown(text)} is no time, but seems to sum up the other rows: remove the row")
        return text.removesuffix(".0") if text[:-2].isdigit() else text

    def leading_labels(self, lines: Sequence[str], delimiter: str) -> list[str] | None:
        """Each line's label, if all have just that as their first cell, in the form that `label` gives."""
        if self._only != 0 or delimiter in "-: ":
            return None
        starts, form = "".join([line[:20] for line in lines]), f"0000-00-00 00:00:00{delimiter}" * len(lines)
        if starts.translate(_DIGITS_AS_ZERO) != form or " 24" in starts:
            return None
        labels = starts.split(delimiter)[:-1]
        try:
            return labels if all(map(datetime.fromisoformat, labels)) else None
        except ValueError:
            return None

    def as_written(self, cells: Sequence[str]) -> str:
        return " ".join(cell_text(cells[column]) for column in sorted(self._at.values())).strip()

    def moment(self, cells: Sequence[str]) -> datetime | None:
        """When the row's interval starts. None if the time is no date, but a label such as an hour's number."""
        stamp = self.stamp(cells)
        try:
            return stamp and stamp - self._lag
        except OverflowError:
            raise CellError(f"{shown(self.as_written(cells))} is not a valid date and time") from None

    def stamp(self, cells: Sequence[str]) -> datetime | None:
        """The time that labels the row. It has `fold` set if the row says that it repeats an hour."""
        try:
            stamp = self._stamp({role: _part(cells[column]) for role, column in self._at.items()})
        except CellError:
            raise
        except (ValueError, OverflowError):
            raise CellError(f"{shown(self.as_written(cells))} is not a valid date and time") from None
        repeated = self._repeated is not None and read_flag(cells[self._repeated]) == 1
        return stamp.replace(fold=1) if stamp and repeated else stamp

    @cached_property
    def _lag(self) -> timedelta:
        """The length of an interval, if the stamps mark its end."""
        hourly = self._at.keys() == {"hour ending"}
        if not hourly and ("end" not in self._at or "time" in self._at):
            return timedelta()
        stamps = set()
        for row in islice(self._rows(), 5000):
            with suppress(CellError):
                if stamp := self.stamp(row):
                    stamps.add(stamp.replace(tzinfo=None))
        gaps = [later - earlier for earlier, later in pairwise(sorted(stamps))]
        gap = mode(gaps or [24 * HOUR])
        # A mere date names its own day.
        return min(gap, HOUR) if hourly else gap * (gap < 24 * HOUR)

    def _stamp(self, parts: dict[str, str]) -> datetime | None:
        if self._only is not None:
            return self._parse(next(iter(parts.values())))
        day = self._day(parts)
        role = next((role for role in ("time", "end", "hour", "hour ending", "period") if role in parts), None)
        if day is None or role is None:
            return day
        text = parts[role][:80]
        count = _COUNT.fullmatch(text)
        if _CLOCK.match(text) and not (count and role == "hour ending"):
            moment = self._parse(f"{day.date()} {text}")
            return moment and moment - HOUR * (role == "hour ending")
        if count is None:
            raise ValueError
        if role == "period":
            return self._numbered(day, role, int(count["number"]), self._periods_an_hour())
        ending = role == "hour ending" or (count["prefix"] or "").lower() == "he"
        hour = self._numbered(day, role, int(count["number"]), 1, from_one=ending)
        minutes: float = _whole(parts.get("minute", "0"))
        if "period" in parts:
            least, most = self._counts("period")
            if least != 1 or most not in (2, 4, 6, 12):
                return None
            minutes = (_whole(parts["period"]) - 1) * 60 / most
        return hour and (hour + timedelta(minutes=minutes)).replace(fold=int(hour.fold or bool(count["again"])))

    def _day(self, parts: dict[str, str]) -> datetime | None:
        if parts.keys() >= {"year", "month", "day"}:
            return datetime(_whole(parts["year"]), _whole(parts["month"]), _whole(parts["day"]))
        text = parts.get("date") or parts.get("day", "")
        return self._parse(re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))

    def _periods_an_hour(self) -> int:
        """0 unless the periods fill a day of 24 or 25 hours. Britain's 24 settlement periods are only half of one."""
        least, most = self._counts("period")
        rates = (rate for rate in _PERIODS_AN_HOUR if most + 1 - min(least, 1) in (24 * rate, 25 * rate))
        return next((rate for rate in rates if rate > 1 or not self._settlement), 0)

    def _numbered(
        self, day: datetime, role: str, number: int, an_hour: int, *, from_one: bool = False
    ) -> datetime | None:
        """The start of a day's hour or period, or None if the numbers count something else."""
        least, most = self._counts(role)
        if not an_hour or most > 25 * an_hour:
            return None
        first = int(from_one or (least > 0 if role == "period" else least == 1 and most >= 24))
        hours = 24
        if clocks_may_change(day):
            count, last = self._days(role).get(day, (0, 0))
            # A day of 23 hours that ends the table may just have been cut short.
            if count == last + 1 - first and (count > 24 * an_hour or day < max(self._days(role))):
                hours = {23 * an_hour: 23, 25 * an_hour: 25}.get(count, 24)
        elapsed = HOUR * (number - first) / an_hour
        if first and elapsed >= hours * HOUR:
            return None
        return wall_time(day, elapsed, hours, british=self._settlement and an_hour == 2)

    def _counts(self, role: str) -> tuple[int, int]:
        """The least and the greatest hour or period of the first days."""
        if role not in self._ranges:
            counts = _numbers({row[self._at[role]] for row in islice(self._rows(), _ROWS_SAMPLED)}) or {0}
            self._ranges[role] = min(counts), max(counts)
        return self._ranges[role]

    def _days(self, role: str) -> dict[datetime, tuple[int, int]]:
        """How many hours or periods each day has, and the number of its last."""
        if not self._day_counts:
            dated = {part: column for part, column in self._at.items() if part in ("date", "year", "month", "day")}
            written: defaultdict[tuple[str, ...], set[str]] = defaultdict(set)
            for row in self._rows():
                written[tuple(row[column] for column in dated.values())].add(sys.intern(str(row[self._at[role]])))
            for key, cells in written.items():
                with suppress(ValueError, OverflowError):
                    if day := self._day(dict(zip(dated, map(cell_text, key), strict=True))):
                        self._day_counts[day] = len(_numbers(cells)), max(_numbers(cells), default=0)
        return self._day_counts

    def _parse(self, text: str) -> datetime | None:
        if len(text) > 80:
            return None
        if self._serial and _SERIAL.fullmatch(text):
            return datetime(1899, 12, 30) + timedelta(seconds=round(float(text.replace(",", ".")) * 86400))
        clock = _CLOCK.search(text)
        day = self._date(text[: clock.start()] if clock else text)
        if day is None or clock is None:
            return day
        hour, minute, second = (int(part or 0) for part in clock.group(1, 2, 3))
        if minute > 59 or second > 59 or (hour, minute, second) > (24, 0, 0) or (clock[5] and hour > 12):
            raise ValueError
        if clock[5]:
            hour = hour % 12 + 12 * (clock[5][0] in "pP")
        if clock[6]:
            offset = re.sub(r"[^-+0-9]", "", clock[6]) or "+00"
            shift = timedelta(hours=int(offset[1:3]), minutes=int(offset[3:] or 0))
            day = day.replace(tzinfo=timezone(-shift if offset[0] == "-" else shift))
        return day + timedelta(hours=hour, minutes=minute, seconds=second + float(f"0.{clock[4] or 0}"))

    def _date(self, text: str) -> datetime | None:
        if match := _WORDED_DATE.fullmatch(text):
            word = (match["month"] or match["month2"]).lower()
            months = [number for number, month in enumerate(_MONTHS, 1) if month.startswith(word)]
            day = int(match["day"] or match["day2"])
            return datetime(_year(match["year"]), months[0], day) if months else None
        match = _NUMERIC_DATE.fullmatch(text)
        if match is None:
            return None
        first, mark, second, third = match.groups()
        if len(first) == 4 or (len(third) <= 2 and self._given_order == "ymd"):
            return datetime(_year(first), int(second), int(third))
        order = self._given_order or ("dmy" if mark == "." else self._order_shown)
        if self._given_order is None and len(third) == 2 and self._year_may_lead:
            order = None
        if order not in ("dmy", "mdy"):
            raise AmbiguousCellError(
                f"{shown(text)} may have the day or the month first: give dmy or mdy with {option('date_order')}"
                + ", or ymd if the year is first" * (len(third) == 2)
            )
        day, month = (int(first), int(second))[:: 1 if order == "dmy" else -1]
        return datetime(_year(third), month, day)

    @cached_property
    def _year_may_lead(self) -> bool:
        """Whether dates such as 20-07-05 change in their last part first. A lone date may if it has hyphens."""
        first = None
        for row in self._rows():
            for match in filter(None, (_NUMERIC_DATE.match(row[column].strip()) for column in self._at.values())):
                first = first or match
                if match.groups() != first.groups():
                    return match.group(1, 3) == first.group(1, 3)
        return first is not None and first[2] == "-"

    @cached_property
    def _order_shown(self) -> str | None:
        """The first date with a day above 12 settles it."""
        for row in self._rows():
            for column in self._at.values():
                match = _NUMERIC_DATE.match(row[column].strip())
                if match and len(match[1]) <= 2 and (int(match[1]) > 12) != (int(match[3]) > 12):
                    return "dmy" if int(match[1]) > 12 else "mdy"
        return None


@lru_cache(4096)
def _part(cell: str) -> str:
    """Years, months, days and periods repeat from row to row."""
    return _start_of(cell_text(cell))


def _start_of(text: str) -> str:
    """'01.03.2025 00:00' of '01.03.2025 00:00 - 01.03.2025 01:00 (CET)'."""
    match = _RANGE.fullmatch(text) if (" - " in text or "\u2013" in text) and len(text) <= 80 else None
    return match[1] if match else text


def _numbers(cells: Iterable[str]) -> set[int]:
    return {int(match["number"]) for cell in cells if (match := _COUNT.fullmatch(cell.strip()))}


@lru_cache(4096)
def _whole(text: str) -> int:
    return int(text if text.isdigit() else re.sub(r"\.0*$", "", text))


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError
    return int(text) + (0 if len(text) == 4 else 2000 if int(text) < 70 else 1900)
