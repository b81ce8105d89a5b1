"""What went wrong in a row, and whether the trial as a whole passes."""

import math
from collections.abc import Sequence

from tools.trials.flying import Row
from tools.trials.plans import SETTLED_FOR_S

OUTCOMES = (
    *("refused", "diverged", "false alarm", "wrong part named", "healthy part excluded"),
    *("missed", "only suspected", "not settled", "harmed"),
)
MOST_HARM = 0.005
_ERRORS = {"final_error_deg": "tolerance_deg", "position_error_m": "position_tolerance_m"}


def is_stress(row: Row) -> bool:
    return bool(row["fault"].startswith("stress"))


def _is_outside(row: Row, error: str) -> bool:
    limit = row[_ERRORS[error]]
    return limit is not None and (row[error] is None or row[error] > limit)


def _is_settled(row: Row) -> bool:
    if row["error"] or any(_is_outside(row, error) for error in _ERRORS):
        return False
    # An approach ends at capture, whenever that is.
    since_s = 0.0 if row["plan"] == "approach" else row["settling_time_s"]
    return since_s is not None and bool(since_s <= row["duration_s"] - SETTLED_FOR_S)


def _is_harmed(row: Row, passive: Row) -> bool:
    if row["error"] or passive["error"]:
        return not passive["error"]
    # Backing away is right where the place cannot be held. An abort has no miss to compare.
    errors = _ERRORS if row["can_settle"] else ["final_error_deg"]
    return any(
        _is_outside(row, error) and row[error] > 2 * passive[error]
        for error in errors
        if row[error] is not None and passive[error] is not None
    )


def _diagnosis(row: Row) -> dict[str, bool]:
    lasting = [fault for fault in row["faults"] if fault["outcome"] != "nothing to isolate"]
    onset_s = min((fault["time_s"] for fault in lasting), default=math.inf)
    false_s = [found["time_s"] for found in row["false_detections"]]
    found = {
        "false alarm": any(time_s < onset_s for time_s in false_s),
        "healthy part excluded": bool(row["healthy_excluded"]),
    }
    if not lasting:
        return found
    unnamed = {fault["target"] for fault in lasting if fault["outcome"] == "not isolated"}
    is_missed = not unnamed <= set(row["suspects"])
    return found | {
        "wrong part named": any(time_s >= onset_s for time_s in false_s),
        "missed": is_missed,
        "only suspected": bool(unnamed) and not is_missed,
    }


def outcomes(row: Row) -> dict[str, bool]:
    """Only those that could have happened in this run, so that each rate has a fair total."""
    if "refused" in row:
        return {"refused": True}
    found = {"refused": False, "diverged": bool(row["error"])}
    if "faults" in row:  # a crash leaves none
        found |= _diagnosis(row)
    if row["can_settle"]:
        found["not settled"] = not _is_settled(row)
    if passive := row.get("unaccommodated"):
        found |= {"refused": True} if "refused" in passive else {"harmed": _is_harmed(row, passive)}
    return found


def count(rows: Sequence[Row], outcome: str) -> tuple[int, int]:
    """In how many runs it happened, and in how many it could have."""
    judged = [found[outcome] for found in map(outcomes, rows) if outcome in found]
    return sum(judged), len(judged)


def isolation_times_s(rows: Sequence[Row]) -> list[float]:
    faults = (fault for row in rows for fault in row.get("faults", ()))
    return [fault["isolation_time_s"] for fault in faults if fault["outcome"] == "isolated"]


def failures(rows: Sequence[Row]) -> list[str]:
    """Why the trial fails; empty if it passes."""
    found, (harmed, compared) = [], count(rows, "harmed")
    if not any("faults" in row for row in rows):
        found.append("no run was flown")
    if harmed and harmed >= MOST_HARM * compared:
        found.append(f"{harmed} of {compared} faulty runs are harmed, {MOST_HARM:.1%} or more")
    if excluded := count([*filter(is_stress, rows)], "healthy part excluded")[0]:
        found.append(f"a healthy part is excluded in {excluded} of the stress runs")
    return found
