"""Where a campaign flies something other than what its dispersions seem to say."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from ground.campaign.cases import Case, Cases
from ground.running.monitor import stage_warning
from ground.scenario.dispersions import spread
from ground.scenario.schema import Dispersion
from ground.scenario.sides import Side
from ground.scenario.warnings import warnings_for

# With this share of the draws thrown away, no rate can differ by more from that of the stated laws.
_HARMLESS_SHARE = 0.02
_READ_ONLY_BY = {
    "control.max_torque": "tracking-pd",
    "control.max_rate": "braking",
    "diagnosis.rate_bound": "unknown-input-bank",
    "diagnosis.likelihood_threshold": "unknown-input-bank",
    "model.other_torque": "geometric",
}


def _key_of(text: str) -> str:
    return text.partition(":")[0]


def _is_about_zero(dispersion: Dispersion) -> bool:
    """A factor from -1 to 1 or wider is taken to be meant, since it turns a sign."""
    if dispersion.uniform is None and dispersion.normal is None:
        return False
    start, width = spread(dispersion, "")
    if dispersion.normal is not None:
        return start == 0 and width < 1
    return start is not None and -1 < start < 0 <= start + width < 1


def plan_warnings(cases: Cases) -> Iterator[str]:
    """Those that are known before any case is flown."""
    scenario = cases.scenario
    methods = {scenario.control.method, *scenario.diagnosis_methods}
    may_change = "diagnosis.methods" in cases.varied(Side.TOLD)
    for number, dispersion in zip(cases.numbers, scenario.dispersions, strict=True):
        method = _READ_ONLY_BY.get(dispersion.key)
        if method and method not in methods and not may_change:
            yield f"dispersions.{number}: no effect: only '{method}' reads {dispersion.key}"
        if dispersion.relative and _is_about_zero(dispersion):
            yield (
                f"dispersions.{number}: a relative draw is a factor, so this puts {dispersion.key} "
                "near zero; plus or minus 10% is uniform = [0.9, 1.1]"
            )
    if cases.skipped:
        keys = ", ".join(cases.skipped)
        yield f"dispersions: not varied, since the scenario has no such entry: {keys}"


def case_caveats(case: Case, nominal_warnings: list[str], stages: list[str]) -> dict[str, Any]:
    """The fields of a case's row that `Caveats` reads. `stages` raised an exception."""
    known = set(map(_key_of, nominal_warnings))
    return {
        "redrawn": len(case.thrown_away),
        "thrown_away": list(case.thrown_away),
        "warned": [text for text in warnings_for(case.plant) if _key_of(text) not in known]
        + [*map(stage_warning, stages)],
        "moved": list(case.moved),
    }


class Caveats:
    """Gathered one row at a time. Each key is counted, and the first text about it is kept."""

    def __init__(self, dispersed: list[str]) -> None:
        self._unmoved = dispersed
        self.redrawn = self._runs = 0
        self._thrown_away: Counter[str] = Counter()
        self._warned: Counter[str] = Counter()
        self._texts: dict[tuple[str, str], str] = {}

    def add(self, row: dict[str, Any]) -> None:
        self._runs += 1
        self._unmoved = [key for key in self._unmoved if key not in row["moved"]]
        self.redrawn += row["redrawn"]
        for field, counts in (("thrown_away", self._thrown_away), ("warned", self._warned)):
            for text in row[field]:
                counts[_key_of(text)] += 1
                self._texts.setdefault((field, _key_of(text)), text)

    def warnings(self) -> Iterator[str]:
        draws = self._runs + self.redrawn
        if self.redrawn > _HARMLESS_SHARE * draws:
            ((key, _),) = self._thrown_away.most_common(1)
            yield (
                f"dispersions: {self.redrawn:,} of {draws:,} draws were thrown away and drawn "
                "again, so the cases do not follow the stated laws. The commonest cause is "
                + self._texts["thrown_away", key]
            )
        if self._unmoved:
            keys = ", ".join(self._unmoved)
            yield f"dispersions: not varied, since every case flew the nominal value: {keys}"
        for key, count in self._warned.items():
            yield f"{self._texts['warned', key]} (in {count:,} of {self._runs:,} cases)"
