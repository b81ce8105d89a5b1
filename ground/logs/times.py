"""A column of dates and times as seconds, and back."""

import itertools
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from ground.logs.numbers import CellError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY_S = 86400.0
_CLOCK = re.compile(r"(\d+):(\d\d):(\d\d(?:\.\d+)?)")
_PLAIN_DATES = (
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%Y-%j",
    "%d.%m.%Y",
    "%d.%m.%y",
    "%d-%b-%Y",
    "%d-%b-%y",
)
_NAMED_DATES = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%a %d %b %Y")
_ORDERED_DATES = {
    "dmy": ("%d/%m/%Y", "%d/%m/%y", "%d-%m-%Y"),
    "mdy": ("%m/%d/%Y", "%m/%d/%y", "%m-%d-%Y"),
}
_TIMES = ("%H:%M:%S.%f", "%I:%M:%S.%f %p", "%H:%M:%S.%f%z", "%H:%M:%S.%f %z")


class Clock(NamedTuple):
    """How a file tells the time, so that results can tell it the same way."""

    dated: bool
    zone: tzinfo | None = None

    def spell(self, time_s: float) -> str | float:
        if not self.dated:
            return round(time_s, 6)
        moment = (_EPOCH + timedelta(seconds=time_s)).astimezone(self.zone or UTC)
        return moment.replace(tzinfo=self.zone).isoformat()


def _tidy(cell: str) -> str:
    cell = re.sub(r"(?<=:\d\d),(?=\d)", ".", cell).replace(",", "")
    cell = re.sub(r" ?(UTC|GMT|z)$", "Z", re.sub(r"(?<=\d)[Tt](?=\d)", " ", cell))
    return re.sub(
        r"(:\d\d:\d\d)(?:\.(\d{1,6})\d*)?", lambda m: f"{m[1]}.{m[2] or 0}", cell, count=1
    )


def _read(cells: list[str], spelling: str | None) -> list[datetime]:
    moments = []
    for row, cell in enumerate(cells):
        try:
            moments.append(
                datetime.strptime(cell, spelling) if spelling else datetime.fromisoformat(cell)
            )
        except ValueError:
            raise CellError(
                row, "is not a time that can be read, like 2025-12-15 21:50:08"
            ) from None
    return moments


def _spellings(dates: tuple[str, ...]) -> Iterator[str]:
    return (f"{date} {time}" for date, time in itertools.product(dates, _TIMES))


def _dates(cells: list[str], order: str | None) -> list[datetime]:
    furthest, found = None, {}
    families: dict[str, list[str | None]] = {"": [None, *_spellings(_PLAIN_DATES + _NAMED_DATES)]}
    families |= {
        name: [*_spellings(dates)]
        for name, dates in _ORDERED_DATES.items()
        if order in (None, name)
    }
    for name, spellings in families.items():
        for spelling in spellings if "" not in found else ():
            try:
                found[name] = _read(cells, spelling)
                break
            except CellError as error:
                furthest = error if furthest is None or error.row > furthest.row else furthest
    if furthest is not None and not found:
        raise furthest
    first, *others = found.values()
    if any(other != first for other in others):
        raise CellError(0, "may have the day or the month first; give --date-order dmy or mdy")
    return first


def _across_midnight(times_s: list[float]) -> list[float]:
    """A long leap against the way that the file runs is a change of day. One along it is a gap."""
    steps_s = np.diff(times_s)
    way = 1 if np.sign(steps_s[abs(steps_s) < _DAY_S / 2]).sum() >= 0 else -1
    days = np.append(0, np.cumsum(way * steps_s < -_DAY_S / 2))
    return list(times_s + way * _DAY_S * days)


def read_times(cells: list[str], order: str | None) -> tuple[list[float], Clock]:
    cells = [_tidy(cell) for cell in cells]
    if all(clocks := [_CLOCK.fullmatch(cell) for cell in cells]):
        times_s = [3600 * int(c[1]) + 60 * int(c[2]) + float(c[3]) for c in clocks if c]
        return _across_midnight(times_s) if max(times_s) < _DAY_S else times_s, Clock(False)
    moments = _dates(cells, order)
    for row, moment in enumerate(moments):
        if (moment.tzinfo is None) != (moments[0].tzinfo is None):
            raise CellError(row, "and the first time do not both have a time zone")
    times_s = [(m.replace(tzinfo=m.tzinfo or UTC) - _EPOCH).total_seconds() for m in moments]
    return times_s, Clock(True, moments[0].tzinfo)
