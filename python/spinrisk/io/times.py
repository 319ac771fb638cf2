"""The time of a row: dates in their usual spellings, in one column or spread over several."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta, timezone
from functools import cached_property
from itertools import islice

from spinrisk.io.cells import AmbiguousCellError, CellError, shown
from spinrisk.io.csv_text import cell_text
from spinrisk.io.table_format import option
from spinrisk.io.units import split_brackets, squash

_ROLES = {
    word: role
    for role, words in {
        "time": "time datetime timestamp snapshot snapshots timestep step t starttime intervalstart "
        "timeutc utctime datetimeutc timestamputc localtime settlementdate timeofday",
        "date": "date tradingdate deliverydate operatingdate",
        "year": "year",
        "month": "month",
        "day": "day",
        "hour": "hour hr",
        "hour ending": "hourending he",
        "minute": "minute",
        "period": "period interval settlementperiod",
    }.items()
    for word in words.split()
}
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)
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
    return _role(heading) is not None


def looks_like_time(cell: str) -> bool:
    text = cell.strip()[:80]
    return bool(_CLOCK.search(text) or _NUMERIC_DATE.fullmatch(text) or _WORDED_DATE.fullmatch(text))


def _role(heading: str) -> str | None:
    return _ROLES.get(squash(split_brackets(heading)[0]))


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
        self.columns: list[int] = []
        for column, heading in enumerate(headings):
            if (role := _role(heading)) is not None and column not in taken:
                self._at.setdefault(role, column)
                self.columns.append(column)
        first = next(rows(), None) or [""] * len(headings)
        dated = [c for c in range(min(2, len(headings))) if c not in taken and looks_like_time(first[c])]
        if not self._at and (dated or (headings and not headings[0])):
            self.columns = dated[:1] or [0]
            self._at["time"] = self.columns[0]
        # A column that holds the whole date and time makes the others redundant.
        for role in ("time", "date"):
            clock = _CLOCK.search(first[self._at[role]].strip()[:80]) if role in self._at else None
            if clock and clock.start() and (role == "time" or len(self._at) == 1):
                self._at = {"time": self._at[role]}
        self._named_steps = not any(character.isdigit() for column in self._at.values() for character in first[column])
        self._only = next(iter(self._at.values())) if len(self._at) == 1 else None
        self._serial = self._only is not None and self._holds_serials(self._only, headings[self._only])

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
        moment = self.moment(cells)
        if moment is not None:
            return str(moment)
        text = self.as_written(cells)
        if not text:
            raise CellError("the time is missing")
        if not self._named_steps and _SUMMARY.fullmatch(text):
            raise CellError(f"{shown(text)} is no time, but seems to sum up the other rows: remove the row")
        return text.removesuffix(".0") if text[:-2].isdigit() else text

    def as_written(self, cells: Sequence[str]) -> str:
        return " ".join(cell_text(cells[column]) for column in sorted(self._at.values())).strip()

    def moment(self, cells: Sequence[str]) -> datetime | None:
        """None if the time is no date, but a label such as an hour's number."""
        try:
            return self._moment({role: cell_text(cells[column]) for role, column in self._at.items()})
        except CellError:
            raise
        except (ValueError, OverflowError):
            raise CellError(f"{shown(self.as_written(cells))} is not a valid date and time") from None

    def _moment(self, parts: dict[str, str]) -> datetime | None:
        if self._only is not None:
            return self._parse(next(iter(parts.values())))
        if parts.keys() >= {"year", "month", "day"}:
            day: datetime | None = datetime(*(_whole(parts[role]) for role in ("year", "month", "day")))  # type: ignore[arg-type]
        else:
            text = parts.get("date") or parts.get("day", "")
            day = self._parse(re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
        role = next((role for role in ("time", "hour", "hour ending", "period") if role in parts), None)
        if day is None or role is None:
            return day
        if _CLOCK.match(parts[role][:80]):
            moment = self._parse(f"{day.date()} {parts[role]}")
            return moment and moment - timedelta(hours=role == "hour ending")
        count = _whole(parts[role])
        least, most = self._counts(role)
        if role == "period":
            first = min(least, 1)
            periods = most + 1 - first
            return day + timedelta(days=1) * (count - first) / periods if periods in _PERIODS_A_DAY else None
        if most > 24 or "period" in parts:
            return None
        from_one = role == "hour ending" or (least, most) == (1, 24)
        return day + timedelta(hours=count - from_one, minutes=_whole(parts.get("minute", "0")))

    def _counts(self, role: str) -> tuple[int, int]:
        """The least and the greatest hour or period of the first days."""
        if role not in self._ranges:
            cells = {row[self._at[role]].strip() for row in islice(self._rows(), 200_000)}
            counts = [_whole(cell) for cell in cells if re.fullmatch(r"[0-9]{1,6}(\.0*)?", cell)] or [0]
            self._ranges[role] = min(counts), max(counts)
        return self._ranges[role]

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


def _whole(text: str) -> int:
    return int(text if text.isdigit() else re.sub(r"\.0*$", "", text))


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError
    return int(text) + (0 if len(text) == 4 else 2000 if int(text) < 70 else 1900)
