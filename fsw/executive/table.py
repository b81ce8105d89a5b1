"""Checks a table from outside, since records are cut to size and no kernel checks an index."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from fsw.core.events import Mode
from fsw.core.kinds import KINDS, DeviceTable
from fsw.core.pipeline import Memory, Parameters, section_of
from fsw.core.records import MAX_THRUSTERS, Record
from fsw.core.refusal import RefusedError
from fsw.devices.readings import FEWEST_REPEATS
from fsw.devices.registry import FILTER_MODELS
from fsw.fdir.layout import Layout
from fsw.fdir.table import Table
from fsw.guidance.reference import MAX_SEGMENTS
from fsw.kalman.workspace import Workspace

# What reading anything but a table raises.
MALFORMED = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)

# The most that a whole number of this name may be. None may be negative.
_MOST = {
    "check_count": MAX_THRUSTERS,
    "group_count": MAX_THRUSTERS,
    "group_of": MAX_THRUSTERS - 1,
    "segment_count": MAX_SEGMENTS,
    "goal": max(Mode),
}
# The filter divides by these, or takes their logarithm.
_POSITIVE = {
    "sensing": ("step_s",),
    "estimator": ("most_doubt_rad", "fix_timeout_s", "disturbance_nm", "torque_nm"),
    "diagnosis": ("faults_per_h", "step_s", "persistence", "actuator_persistence"),
}
_NOT_NEGATIVE = {
    "sensing": ("latency_s",),
    "estimator": (
        *("gyro_bias_walk_rad2_s3", "gyro_scale_error", "alignment_error_rad"),
        *("mass_error", "centre_error_m"),
    ),
    "diagnosis": ("exclude_below",),
    "model": ("inertia_error", "torque_error", "lag_error", "friction_error"),
}
_THREE_AXES = "tracker", "direction", "lidar"
# States that must be left for faults: the offset and the drift of a sensor with three axes.
_SPARE_STATES = 6


def _require(name: str, is_in_range: Any) -> None:
    if not is_in_range:
        raise RefusedError(f"the table's {name} is out of range")


def _require_sensor(name: str, kind: str, sensor: Parameters) -> None:
    sigmas, axes = sensor["sigma"], 3 if kind in _THREE_AXES else 1
    _require(f"sigma for {name}", len(sigmas) == axes and min(sigmas) > 0)
    _require(f"repeats for {name}", sensor["repeats"] >= FEWEST_REPEATS)
    _require(f"timeout_s for {name}", sensor["timeout_s"] > 0)
    _require(f"most_squared for {name}", 0 <= sensor["least_squared"] < sensor["most_squared"])
    for key in ("bias_sigma", "hidden_s"):
        _require(f"{key} for {name}", sensor.get(key, 0.0) >= 0)
    if kind == "gyro":
        _require(f"axis_body for {name}", abs(math.hypot(*sensor["axis_body"]) - 1) < 1e-3)


def _require_sensors(sensors: list[Parameters], devices: DeviceTable) -> None:
    if len(sensors) != len(devices):
        raise RefusedError(f"the table has {len(sensors)} sensors for {len(devices)} devices")
    for device, sensor in zip(devices, sensors, strict=True):
        kind = device.kind.name
        if kind in ("gimbal", "rotor") or not device.kind.command:
            _require_sensor(device.name, kind, sensor)
    axes = [sensors[index]["axis_body"] for index in devices.span("gyro")]
    _require("axis_body for the gyro", np.linalg.matrix_rank(axes, 1e-3) == 3)


def _require_filter(parameters: Parameters, devices: DeviceTable) -> None:
    """Some of this is in no record, and is read only when the filter is laid out."""
    for sections, least in ((_POSITIVE, math.ulp(0.0)), (_NOT_NEGATIVE, 0.0)):
        for section, names in sections.items():
            for name in names:
                _require(f"{section}.{name}", least <= parameters[section][name] < math.inf)
    diagnosis, model = parameters["diagnosis"], parameters["model"]
    _require("diagnosis.exclude_below", diagnosis["exclude_below"] <= 1)
    monitors = {kind.monitor for kind in FILTER_MODELS.values()}
    watches = {name: type(is_on) for name, is_on in diagnosis["watches"].items()}
    _require("diagnosis.watches", watches == dict.fromkeys(monitors, bool))
    for name in ("free_inertia_kg_m2", "inverse_free_inertia"):
        _require(name, np.shape(model[name]) == (3, 3) and np.linalg.eigvalsh(model[name])[0] > 0)
    _require_sensors(parameters["sensing"]["sensors"], devices)
    for index, part in Layout.of(parameters, devices).parts.items():
        name = f"model of {devices.names[index] if index >= 0 else 'the craft'}"
        can_fail = part.hypotheses and 0 <= index < devices.commanded
        _require(name, part.lag_s >= 0 and (part.full_output > 0 or not can_fail))
        for prior in part.priors:
            # A variable with no sigma has no row, and the motion writes to the rows of its own.
            _require(name, prior.sigma > 0 if prior.is_dynamic else prior.sigma >= 0)
            _require(name, prior.walk >= 0 and math.isfinite(prior.walk + prior.sigma**2))


def _require_in_range(name: str, value: Any, devices: DeviceTable) -> None:
    for inner in value.dtype.names or ():
        _require_in_range(inner, value[inner], devices)
    if value.dtype.kind == "f" and not np.isfinite(value).all():
        raise RefusedError(f"the table's {name} is not finite")
    if value.dtype.kind == "i":
        kind = name.removesuffix("_count").replace("cmg", "gimbal")
        least, most = [devices.counts[kind]] * 2 if kind in KINDS else (0, _MOST.get(name, np.inf))
        _require(name, least <= value.min() <= value.max() <= most)


def checked_records(
    parameters: Parameters, kinds: Iterable[type[Record]], devices: DeviceTable, period_s: float
) -> dict[type[Record], Any]:
    """Those of `kinds` that the table fills, if it is fit to fly this craft."""
    if parameters["devices"] != devices.names or parameters["model"]["period_s"] != period_s:
        raise RefusedError("the table is for another craft or rate")
    records = {kind: section_of(kind, parameters) for kind in kinds if kind.section is not None}
    for record in records.values():
        _require_in_range("", record, devices)
    _require_filter(parameters, devices)
    return records


def require_room(parameters: Parameters, memory: Memory) -> None:
    """For a checked table that is to replace the one for which this memory was sized."""
    layout, work = Layout.of(parameters, memory.devices), memory[Workspace]
    pitch = (work.taken_addresses[1] - work.taken_addresses[0]) // 8
    states = sum(prior.sigma > 0 for part in layout.parts.values() for prior in part.priors)
    has_rows = Table not in memory or layout.lengths["hypothesis"] <= len(memory[Table].rows)
    if states + _SPARE_STATES > pitch or not has_rows:
        raise RefusedError("the table needs a larger filter than is running; restart with it")
