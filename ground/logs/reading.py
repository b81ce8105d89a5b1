"""One log file as times and named columns in SI units. Nothing ambiguous is guessed."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fsw.core.records import Floats
from ground.errors import InputError
from ground.logs.grid import TIME_TITLE, Grid, read_grid
from ground.logs.numbers import CellError, decimal_mark, split_cell, to_float
from ground.logs.times import Clock, read_times
from ground.scenario.units import to_si

_UNIT_IN_TITLE = re.compile(
    r"(?i)(.*?) ?(?:\[(.*)\]|\((.*)\)|(?:_| in | / | )"
    r"((?:rpm|rad|deg)(?:[_/]s(?:\^?2)?)?|m?nm|[mun]?s|[mun]?secs?|seconds|min|h))"
)
_SPELLED = {"nm": "N m", "mnm": "mN m", "1/min": "rpm", "u/min": "rpm"}
_EARLIEST_MILLISECONDS = 1e11  # as seconds, this would be past the year 5000
_SPREADSHEET_DAYS = 30_000, 60_000


@dataclass(frozen=True)
class Hints:
    """What the user has said, to settle what the files leave open."""

    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    time_unit: str | None = None


class Wanted(NamedTuple):
    units: Sequence[str]  # in SI; any one will do
    option: str
    given: str | None


class Log(NamedTuple):
    path: Path
    clock: Clock
    times_s: Floats
    names: list[str]
    values: Floats  # a column for each name, with NaN where a cell was empty
    unit: str


def _name_and_unit(title: str) -> tuple[str, str]:
    match = _UNIT_IN_TITLE.fullmatch(title)
    return (match[1], next(filter(None, match.groups()[1:]), "")) if match else (title, "")


@functools.cache
def _factor(written: str, units: tuple[str, ...]) -> tuple[float, str]:
    plain = re.sub(
        r"s(?:\^?2|²)$", "s^2", written.replace("_", "/").replace("°", "deg").replace("º", "deg")
    )
    # An M is mega to Pint, and no wheel's torque is.
    spelling = _SPELLED.get(plain.lower(), plain if "N" in plain else plain.lower())
    for unit in units:
        try:
            return to_si(f"1 {spelling}", unit), unit
        except ValueError:
            continue
    raise ValueError(f"has the unit '{written}', which does not convert to {' or '.join(units)}")


def _numbers(
    cells: list[str], title_unit: str, mark: str, wanted: Wanted
) -> tuple[Floats, set[str]]:
    values, found = np.full(len(cells), np.nan), set()
    for row, cell in enumerate(cells):
        try:
            if (parts := split_cell(cell)) is None:
                raise ValueError("is not a number")
            if parts[0]:
                if not (written := parts[1] or title_unit or wanted.given):
                    raise ValueError(f"has no unit; put one in the header, or give {wanted.option}")
                factor, unit = _factor(written, tuple(wanted.units))
                values[row] = factor * to_float(parts[0], mark)
                found.add(unit)
        except ValueError as error:
            raise CellError(row, str(error)) from error
    return values, found


def _times(column: tuple[str, str, list[str]], mark: str, hints: Hints) -> tuple[Floats, Clock]:
    name, title_unit, cells = column
    first = split_cell(cells[0])
    if first is None or not first[0] or re.search(r"\d", first[1]):
        times_s, clock = read_times(cells, hints.date_order)
        return np.array(times_s), clock
    # Any other name, such as timeMs or ticks, may be telling of a unit that we do not know.
    in_seconds = name.lower() in ("", "seconds", "s") or TIME_TITLE.fullmatch(name)
    wanted = Wanted(["s"], "--time-unit", hints.time_unit or ("s" if in_seconds else None))
    times, _ = _numbers(cells, title_unit, mark, wanted)
    if np.isnan(times).any():
        raise CellError(int(np.isnan(times).argmax()), "is not a time")
    if not (first[1] or title_unit or hints.time_unit):
        is_days = _SPREADSHEET_DAYS[0] < times[0] < _SPREADSHEET_DAYS[1] and np.ptp(times) < 1
        if is_days or times[0] > _EARLIEST_MILLISECONDS:
            raise CellError(0, "does not look like seconds; give --time-unit, such as ms or day")
    return times, Clock(False)


def _columns(grid: Grid) -> list[tuple[str, str, list[str]]]:
    """Name, unit and cells, with the time first. Remarks and row numbers are left out."""
    columns = [
        (*_name_and_unit(title), list(cells))
        for title, cells in zip(grid.titles, zip(*grid.rows, strict=True), strict=True)
        if any(cells)
        and not (
            any(grid.titles)
            and title.lower() in ("", "#", "index")
            and all(map(str.isdigit, cells))
        )
    ]
    timed = {column[0].lower(): column for column in columns if TIME_TITLE.fullmatch(column[0])}
    if {"date", "time"} <= timed.keys():
        day, hour = timed.pop("date"), timed["time"]
        columns.remove(day)
        hour[2][:] = map(" ".join, zip(day[2], hour[2], strict=True))
    time = next(iter(timed.values()), columns[0])
    others = (column for column in columns if column is not time)
    return [time, *(column for column in others if any(map(split_cell, filter(None, column[2]))))]


def _in_order(grid: Grid, times_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    distinct, firsts, owners = np.unique(times_s, return_index=True, return_inverse=True)
    differs = ~np.isclose(values, values[firsts[owners]], rtol=0, atol=0, equal_nan=True).all(
        axis=1
    )
    if differs.any():
        row = int(differs.argmax())
        earlier = grid.lines[firsts[owners[row]]]
        raise CellError(
            row, f"is the time of line {earlier} too, with other values; save the times in full"
        )
    return distinct, values[firsts]


def read_log(path: Path, wanted: Wanted, hints: Hints) -> Log:
    grid = read_grid(path, hints.encoding)
    time, *others = columns = _columns(grid)
    figures = (
        parts[0]
        for *_, cells in columns
        for cell in cells
        if (parts := split_cell(cell)) and not re.search(r"\d", parts[1])
    )
    column, read, units = time, [], set[str]()
    try:
        mark = {"point": ".", "comma": ","}.get(hints.decimal or "") or decimal_mark(
            figures, grid.delimiter
        )
        for column in others:
            values, found = _numbers(column[2], column[1], mark, wanted)
            read.append(values)
            units |= found
        if len(units) != 1:
            raise ValueError(
                f"it mixes {' and '.join(sorted(units))}" if units else "it has no values"
            )
        column = time
        times_s, clock = _times(time, mark, hints)
        times_s, matrix = _in_order(grid, times_s, np.column_stack(read))
    except CellError as error:
        place = f"line {grid.lines[error.row]}" + (f", column {column[0]}" if column[0] else "")
        raise InputError(f"{path}: {place}: '{column[2][error.row][:60]}' {error}") from error
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
    names = [name or f"wheel{number}" for number, (name, *_) in enumerate(others, 1)]
    if len({name.lower() for name in names}) < len(names):
        raise InputError(f"{path}: two columns have the same name, among {', '.join(names)}")
    return Log(path, clock, times_s, names, matrix, units.pop())
