"""Cells as numbers, with either decimal mark and any grouping of thousands."""

import math
import re
from collections.abc import Iterable

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_CELL = re.compile(
    r"([-+]?(?:\d[\d.,']*(?: \d{3}[\d.,]*)*|[.,]\d+)(?:[eE][-+]?\d+)?) ?([^\d.,:+-].*)?"
)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


class CellError(ValueError):
    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def split_cell(cell: str) -> tuple[str, str] | None:
    """The figure and the unit. Both are empty for a missing value, and None means other text."""
    if cell.lower() in _MISSING:
        return "", ""
    match = _CELL.fullmatch(
        cell.replace("\N{MINUS SIGN}", "-").replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    )
    return match and (re.sub("[ ']", "", match[1]), match[2] or "")


def decimal_mark(figures: Iterable[str], delimiter: str) -> str:
    """One for the whole file. A figure like 1,234 proves nothing, but 1,5 or 1,234.5 does."""
    proofs, doubtful = {}, {}
    for figure in figures:
        marks = [character for character in figure if character in ".,"]
        if len(marks) == 1 and _GROUPED[marks[0]].fullmatch(figure):
            doubtful[marks[0]] = figure
        elif marks:
            repeated = len(marks) > 1 and len(set(marks)) == 1
            proofs[".,".replace(marks[0], "") if repeated else marks[-1]] = figure
    if len(proofs) > 1:
        raise ValueError(f"it mixes decimal marks, as in {' and '.join(proofs.values())}")
    if not proofs and ("," in doubtful or (doubtful and delimiter == ";")):
        example = next(iter(doubtful.values()))
        raise ValueError(f"{example} may be thousands or a fraction; give --decimal point or comma")
    return next(iter(proofs), ".")


def to_float(figure: str, mark: str) -> float:
    grouping = ".,".replace(mark, "")
    whole, _, fraction = figure.partition(mark)
    if grouping in fraction or (grouping in whole and not _GROUPED[grouping].fullmatch(whole)):
        raise ValueError(f"'{figure}' is not a number with '{mark}' as its decimal mark")
    value = float(figure.replace(grouping, "").replace(mark, ".") or "nan")
    if math.isinf(value) or abs(value) > 1e30:
        raise ValueError(f"'{figure}' is too large")
    return value
