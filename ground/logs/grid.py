"""A log's text as a header and rows, whatever spreadsheet or script saved it."""

import codecs
import csv
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from ground.errors import InputError
from ground.files import decode_marked, is_safe_guess, read_bytes

MAX_LOG_BYTES, MAX_LINES, MAX_COLUMNS = 64 << 20, 200_000, 64
_DELIMITERS = "\t;|, "
_SAMPLE_LINES = 200
TIME_TITLE = re.compile(r"(?i)(date.?)?time(.?stamp)?|date|utc|epoch|elapsed|t|zeit")
_FIGURE = re.compile(r"[-+\N{MINUS SIGN}]?[.,]?\d|(\w{3,9},? ){1,2}\d\d?,? \d|[Nn]a[Nn]$")


class Grid(NamedTuple):
    delimiter: str
    titles: list[str]  # a row of units is folded in, in brackets
    rows: list[list[str]]
    lines: list[int]


def _text(path: Path, encoding: str | None) -> str:
    data = read_bytes(path, MAX_LOG_BYTES)
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a workbook or an archive; save the sheet as CSV")
    try:
        return decode_marked(data) if encoding is None else codecs.decode(data, encoding)
    except LookupError:
        raise InputError(f"--encoding: there is none called {encoding!r}") from None
    except UnicodeError:
        text = data.decode("cp1252", errors="replace")
    if encoding is not None or not is_safe_guess(text):
        raise InputError(
            f"{path}: it is not {encoding or 'UTF-8'}; name its code page, as in --encoding cp1252"
        )
    return text


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return [[" ".join(cell.split()) for cell in row] for row in rows]


def _is_data(row: list[str]) -> bool:
    return sum(bool(_FIGURE.match(cell)) for cell in row) >= 2 and not any(
        cell.lower().startswith("time") or TIME_TITLE.fullmatch(cell) for cell in row
    )


def _delimiter(lines: list[str]) -> str:
    """The first that splits most lines into figures. Commas may be decimal, so they come late."""
    sample = [line for line in lines if line.strip(_DELIMITERS + '"')][:_SAMPLE_LINES]
    counts = {mark: sum(map(_is_data, _split(sample, mark))) for mark in _DELIMITERS}
    return next(mark for mark, count in counts.items() if 2 * count >= max(counts.values()))


def _titles(above: list[list[str]], width: int) -> list[str]:
    padded = [(row + [""] * width)[:width] for row in above if sum(map(bool, row)) >= 2]
    if not padded:
        return [""] * width
    filled = [cell for cell in padded[-1] if cell]
    # Names differ from column to column, and units repeat.
    if len(padded) > 1 and (len(set(filled)) < len(filled) or filled[-1][0] in "[("):
        pairs = zip(padded[-2], (unit.strip("[]()-") for unit in padded[-1]), strict=True)
        return [f"{name} [{unit}]" if unit else name for name, unit in pairs]
    return padded[-1]


def read_grid(path: Path, encoding: str | None) -> Grid:
    lines = re.split(r"\r\r?\n|\r|\n", _text(path, encoding).replace("\ufeff", "").rstrip("\0\x1a"))
    if len(lines) > MAX_LINES + _SAMPLE_LINES:
        raise InputError(f"{path}: more than the limit of {MAX_LINES:,} rows; split it")
    try:
        delimiter = _delimiter(lines)
        # Line by line, so that a stray quote in a title cannot swallow the data.
        split = [(_split([line.removeprefix("#")], delimiter) or [[]])[0] for line in lines]
    except csv.Error as error:
        raise InputError(f"{path}: this is not a table of text: {error}") from error
    comments = [line.startswith("#") for line in lines]
    found = [n for n, row in enumerate(split) if _is_data(row) and not comments[n]]
    if not found:
        raise InputError(
            f"{path}: no row has a time and a number, split by commas, semicolons or tabs"
        )
    width = Counter(len(split[n]) for n in found).most_common(1)[0][0]
    if width > MAX_COLUMNS:
        raise InputError(f"{path}: more than the limit of {MAX_COLUMNS} columns")
    first = next(n for n in found if len(split[n]) == width)
    above, kept = split[:first], []
    for number in range(first, len(split)):
        row = split[number]
        if comments[number] or not any(row) or row in above:
            continue
        if any(row[width:]) or (len(row) < width and any(split[first][len(row) :])):
            raise InputError(
                f"{path}: line {number + 1} has {len(row)} cells, and the others {width}"
            )
        kept.append(number)
    plain = [row for row, comment in zip(above, comments, strict=False) if not comment and any(row)]
    titles = _titles(plain or above[-1:], width)
    rows = [(split[number] + [""] * width)[:width] for number in kept]
    return Grid(delimiter, titles, rows, [number + 1 for number in kept])
