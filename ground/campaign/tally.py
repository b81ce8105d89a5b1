"""A campaign's statistics, gathered one case at a time in nearly fixed memory."""

import hashlib
import heapq
import math
from array import array
from collections import Counter
from typing import Any

import numpy as np

from fsw.core.records import Floats
from ground.campaign.scoring import names_of
from ground.campaign.worker import SAMPLES
from ground.devices import registry
from ground.running.summary import APPROACH_FIGURES

WORST_CASES = 10
FIGURES = (
    "settling_time_s",
    "plan_ends_s",
    "isolation_time_s",
    "estimate_error_nm",
    "estimate_error_rad_s",
    "effectiveness_error",
    "steady_error_deg",
    "final_error_deg",
    "peak_error_deg",
    *(figure.key for figure in registry.FIGURES if not figure.is_least),
    *APPROACH_FIGURES,
)
_LOWEST_DECADE, _DECADES, _BINS_PER_DECADE = -9, 15, 100
_Z = 1.959964


def rate(count: int, total: int) -> dict[str, Any] | None:
    """A proportion with Wilson's 95% interval, which stays honest at none and at all."""
    if total == 0:
        return None
    centre = (count + _Z**2 / 2) / (total + _Z**2)
    half = _Z * math.sqrt(count * (total - count) / total + _Z**2 / 4) / (total + _Z**2)
    low, high = 0.0 if count == 0 else centre - half, 1.0 if count == total else centre + half
    return {"count": count, "of": total, "rate": count / total, "low": low, "high": high}


def spread_of(values: Any) -> dict[str, float | None]:
    """Median, 95th percentile and largest. One that falls on an infinite value does not exist."""
    found = (
        np.percentile(values, [50, 95, 100], method="inverted_cdf")
        if len(values)
        else [math.inf] * 3
    )
    pairs = zip(("median", "p95", "max"), found, strict=True)
    return {name: float(value) if math.isfinite(value) else None for name, value in pairs}


class Envelopes:
    """For pointing error and the actuators' strain, a histogram at each sampled time."""

    def __init__(self) -> None:
        self._counts = np.zeros((0, _DECADES * _BINS_PER_DECADE), np.int32)
        self._waiting: list[bytes] = []

    def add(self, history: bytes) -> None:
        if not len(self._counts):
            self._counts = np.zeros((len(history) // 4, self._counts.shape[1]), np.int32)
        self._waiting.append(history)
        if len(self._waiting) == 256:
            self._settle()

    def _settle(self) -> None:
        rows, width = self._counts.shape
        values = np.frombuffer(b"".join(self._waiting), "<f4").reshape(-1, rows)
        values = np.nan_to_num(values, nan=1e30).clip(10.0**_LOWEST_DECADE)
        bins = ((np.log10(values) - _LOWEST_DECADE) * _BINS_PER_DECADE).astype(int)
        np.add.at(
            self._counts.ravel(), bins.clip(0, width - 1) + width * np.arange(rows), np.int32(1)
        )
        self._waiting.clear()

    def percentile(self, percent: float) -> Floats:
        """A row for each of `worker.enveloped`, in SI units. Good to about 1%."""
        self._settle()
        running = self._counts.cumsum(axis=1)
        bins = (running < np.maximum(running[:, -1:] * percent / 100, 1)).sum(axis=1)
        values: Floats = 10 ** ((bins + 0.5) / _BINS_PER_DECADE + _LOWEST_DECADE)
        return values.reshape(-1, SAMPLES + 1)


class Tally:
    def __init__(self) -> None:
        self.runs = 0
        self.counts: Counter[str] = Counter()
        self._requirements = {name: Counter[str]() for name in ("failed", "unmeasured")}
        self.figures = {name: array("d") for name in FIGURES}
        self.confusion: Counter[tuple[str, str]] = Counter()
        self.envelopes = Envelopes()
        self._sizes: dict[tuple[str, str], dict[str, Any]] = {}
        self._worst: list[tuple[Any, ...]] = []
        self._digest = hashlib.sha256()

    def add(self, row: dict[str, Any]) -> None:
        self.runs += 1
        self._digest.update(row["digest"].encode())
        self.counts[row["isolation"]] += 1
        for name in ("passed", "judged", "false_alarm", "healthy_excluded", "error"):
            self.counts[name] += bool(row[name])
        self.counts["unjudged"] += row["passed"] and not row["judged"]
        for column, counts in self._requirements.items():
            counts.update(names_of(row, column))
        # A case that never settles is the slowest of all, not one to leave out.
        settling_s = math.inf if row["settling_time_s"] is None else row["settling_time_s"]
        self.figures["settling_time_s"].append(settling_s)
        for name in FIGURES[1:]:
            if row[name] is not None:
                self.figures[name].append(row[name])
        self._note_confusion(row)
        self.envelopes.add(row["history"])
        self._note_size(row)

        blames = row["isolation"] == "wrong" or row["false_alarm"]
        badness = bool(row["error"]), blames, not row["passed"]
        entry = (*badness, settling_s, row["peak_error_deg"] or 0, -row["case"], row)
        (heapq.heappush if len(self._worst) < WORST_CASES else heapq.heappushpop)(
            self._worst, entry
        )

    def _note_confusion(self, row: dict[str, Any]) -> None:
        """One count for each faulty part, and one for each part that was blamed instead."""
        faulty, missed, blamed = (
            set(names_of(row, column)) for column in ("fault_target", "not_isolated", "blamed")
        )
        # A part that was named before its fault, or after it, was named for no fault.
        instead = {
            part: "none" if part in faulty else min(missed or faulty or ["none"]) for part in blamed
        }
        self.confusion.update((part, part) for part in faulty - missed)
        self.confusion.update((injected, part) for part, injected in instead.items())
        self.confusion.update((part, "none") for part in missed - set(instead.values()))
        if not (faulty or blamed):
            self.confusion["none", "none"] += 1

    def _note_size(self, row: dict[str, Any]) -> None:
        if row["fault_value"] is None or "+" in row["fault_target"]:
            return
        part, size = row["fault_target"].rstrip("0123456789"), abs(row["fault_value"])
        if row["fault_kind"] == "scale":
            size = abs(row["fault_value"] - 1)
        blank = {"part": part, "kind": row["fault_kind"], "cases": 0}
        blank |= {"smallest_isolated": None, "largest_not_isolated": None}
        entry = self._sizes.setdefault((part, row["fault_kind"]), blank)
        name, pick = (
            ("smallest_isolated", min)
            if row["isolation"] == "right"
            else ("largest_not_isolated", max)
        )
        entry["cases"] += 1
        entry[name] = size if entry[name] is None else pick(entry[name], size)

    def worst(self) -> list[dict[str, Any]]:
        return [entry[-1] for entry in sorted(self._worst, reverse=True)]

    def summary(self) -> dict[str, Any]:
        counts = self.counts
        faulty, unsettled = (
            self.runs - counts["healthy"],
            self.figures["settling_time_s"].count(math.inf),
        )
        return {
            "runs": self.runs,
            "passed": counts["passed"],
            "judged": counts["judged"] > 0,
            "unjudged": counts["unjudged"],
            **{
                f"{column}_requirements": dict(names.most_common())
                for column, names in self._requirements.items()
            },
            "isolated": counts["right"],
            "wrong": counts["wrong"],
            "missed": counts["missed"],
            "false_alarms": counts["false_alarm"],
            "healthy_excluded": counts["healthy_excluded"],
            "without_fault": counts["healthy"],
            "diverged": counts["error"],
            "unsettled": unsettled,
            **{name: spread_of(values) for name, values in self.figures.items()},
            "measured_in": {name: len(values) for name, values in self.figures.items()},
            "rates": {
                "passed": rate(counts["passed"], self.runs),
                "settled": rate(self.runs - unsettled, self.runs),
                "isolated": rate(counts["right"], faulty),
                "wrong": rate(counts["wrong"], faulty),
                "missed": rate(counts["missed"], faulty),
                "false_alarms": rate(counts["false_alarm"], self.runs),
            },
            "fault_sizes": [self._sizes[key] for key in sorted(self._sizes)],
            "digest": self._digest.hexdigest(),
        }
