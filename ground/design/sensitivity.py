"""The smallest fault of each kind that the test can be expected to isolate.

Each is a step that comes while the craft holds still, and is judged over the steps that a trial
can look back on.
"""

import math
from collections.abc import Iterator
from typing import Any

from fsw.fdir.bank import SLOW_STEPS
from ground.design.belief import Belief

# A fault right at the threshold is found half of the time.
_MARGIN = 1.5
# What a hypothesis must gain beyond its prior: to be sure, to be one of some hundred, and for the
# size that it has to learn.
_EXTRA_NATS = 7.0 + 5.0 + 5.0

Size = tuple[str, str, float, str]


class _Evidence:
    """How many of its estimate's sigmas a fault must be, and what those sigmas are."""

    def __init__(self, belief: Belief, parameters: dict[str, Any]) -> None:
        diagnosis = parameters["diagnosis"]
        step_s = max(diagnosis["step_s"], belief.period_s)
        nats = _EXTRA_NATS - math.log(diagnosis["faults_per_h"] * step_s / 3600)
        self._sigmas, self.window_s = _MARGIN * math.sqrt(2 * nats), 2 * SLOW_STEPS * step_s
        self._step_s = step_s
        self._sensors = dict(zip(belief.devices, parameters["sensing"]["sensors"], strict=True))

    def sigma(self, kind: str) -> float:
        return float(max(max(own["sigma"]) for name, own in self._sensors.items() if kind in name))

    def jump(self, sigma: float, period_s: float) -> float:
        """In a reading, against the few on either side that the model ties it to."""
        return self._sigmas * sigma * math.sqrt(min(period_s / self._step_s, 1.0))

    def slope(self, sigma: float, period_s: float) -> float:
        """A change in how fast a reading moves, against the slope before."""
        readings = max(self.window_s / max(period_s, self._step_s), 2.0)
        return self._sigmas * sigma * math.sqrt(24 / readings) / self.window_s


def _wheels(belief: Belief, model: dict[str, Any], evidence: _Evidence) -> Iterator[Size]:
    seen_rad_s2 = evidence.slope(evidence.sigma("tachometer"), belief.tachometer.period_s)
    # A wheel at rest shows nothing that its stiction can hold.
    sizes_nm = [
        wheel["inertia_kg_m2"] * seen_rad_s2
        + _MARGIN * (1 + model["friction_error"]) * wheel["stiction_nm"]
        for wheel in model["wheels"]
    ]
    yield "wheel", "bias", max(sizes_nm), "N m"
    pairs = zip(sizes_nm, model["wheels"], strict=True)
    share = max(size_nm / wheel["typical_torque_nm"] for size_nm, wheel in pairs)
    yield "wheel", "loss", share + 2 * model["torque_error"], "of full torque"


def _sensors(belief: Belief, model: dict[str, Any], evidence: _Evidence) -> Iterator[Size]:
    kind = "direction" if belief.directions else "tracker"
    fix_rad, fix_s = evidence.sigma(kind), belief.attitude_period_s
    gyro_rad_s = evidence.jump(evidence.sigma("gyro"), belief.gyro.period_s)
    yield "gyro", "bias", math.hypot(gyro_rad_s / 2, evidence.slope(fix_rad, fix_s)), "rad/s"
    if belief.directions:
        # Its twin shows the offset for as long as it lasts.
        yield kind, "bias", evidence.slope(fix_rad, fix_s) * evidence.window_s / 2, ""
    else:
        # A smaller jump is put down to the filter.
        yield kind, "bias", 2.5 * evidence.jump(fix_rad, math.inf), "rad"
    if "tachometer1" in belief.devices:
        yield "tachometer", "bias", evidence.jump(evidence.sigma("tachometer"), math.inf), "rad/s"


_SIZES = {"wheels": _wheels, "sensors": _sensors}


def smallest_faults(belief: Belief, parameters: dict[str, Any]) -> list[dict[str, Any]]:
    watches, evidence = parameters["diagnosis"]["watches"], _Evidence(belief, parameters)
    sizes = (
        size
        for kind, find in _SIZES.items()
        if watches[kind]
        for size in find(belief, parameters["model"], evidence)
    )
    return [
        {"part": part, "kind": kind, "value": float(f"{value:.2g}"), "unit": unit}
        for part, kind, value, unit in sizes
    ]
