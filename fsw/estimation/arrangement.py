"""Lays the filter out for one craft, from what each kind of device says of itself."""

from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from fsw.core.kinds import DeviceTable
from fsw.core.lanes import LANES
from fsw.core.pipeline import Memory, Parameters
from fsw.core.records import sized_layout
from fsw.core.slots import address_of
from fsw.devices import lidar
from fsw.devices.drive import Drives
from fsw.devices.model import Model
from fsw.devices.readings import Sensing
from fsw.devices.registry import FILTER_MODELS
from fsw.estimation.body import describe_body, describe_mass, describe_sampling
from fsw.estimation.pool import Pool
from fsw.kalman.hypotheses import Description
from fsw.kalman.interval import Interval
from fsw.kalman.state import (
    BODY,
    CHASER,
    EXTRA_ROWS,
    MASS,
    MAX_STATES,
    OTHER_PARTS,
    SAMPLING,
    Filter,
)
from fsw.kalman.workspace import MAX_ROWS, Workspace

# States that faults may add, such as an offset, a drift and a scale on each of two sensors' axes.
_FAULT_STATES = 16
_LINE_BYTES = 8 * LANES

Descriptions = Mapping[int, Description]  # by part


class Sizes(NamedTuple):
    pitch: int
    header_bytes: int
    filters: int
    interval_bytes: int
    intervals: int

    @property
    def filter_bytes(self) -> int:
        return self.header_bytes + 8 * self.pitch * (self.pitch + EXTRA_ROWS)

    @property
    def scratch_bytes(self) -> int:
        return 8 * self.pitch * (min(self.pitch, MAX_ROWS) + 1)

    @property
    def words(self) -> int:
        held = self.filters * self.filter_bytes + self.intervals * self.interval_bytes
        return (held + self.scratch_bytes + _LINE_BYTES) // 8


def _rounded_up(count: int, unit: int) -> int:
    return -(-count // unit) * unit


def describe_parts(parameters: Parameters, devices: DeviceTable) -> Descriptions:
    parts = {
        BODY: describe_body,
        SAMPLING: describe_sampling,
        MASS: describe_mass,
        CHASER: lidar.describe_chaser,
    }
    return {part: describe(parameters) for part, describe in parts.items()} | {
        index: FILTER_MODELS[device.kind.name].describe(parameters, devices, index)
        for index, device in enumerate(devices)
    }


def pool_sizes(parts: Descriptions, filters: int, intervals: int) -> Sizes:
    states = sum(prior.sigma > 0 for part in parts.values() for prior in part.priors)
    return Sizes(
        min(_rounded_up(states + _FAULT_STATES, LANES), MAX_STATES),
        _rounded_up(sized_layout(Filter, len(parts)).itemsize, _LINE_BYTES),
        filters,
        sized_layout(Interval, len(parts) - OTHER_PARTS).itemsize,
        intervals,
    )


def arrange_pool(memory: Memory, sizes: Sizes) -> None:
    """Rows begin on a cache line, since a vector that spans two takes twice as long to load."""
    pool, work, devices = memory[Pool], memory[Workspace], memory.devices
    start = cast(Any, pool.words).ctypes.data
    work.scratch = _rounded_up(start, _LINE_BYTES)
    work.taken_addresses[:] = work.scratch + 8 * sizes.pitch * (1 + np.arange(MAX_ROWS))
    pool.filters, pool.filter_bytes = work.scratch + sizes.scratch_bytes, sizes.filter_bytes
    pool.ring = pool.filters + sizes.filters * sizes.filter_bytes
    pool.ring_length, pool.interval_bytes = sizes.intervals, sizes.interval_bytes
    headers = np.ndarray(
        sizes.filters,
        sized_layout(Filter, 0),
        pool.words,
        pool.filters - start,
        (sizes.filter_bytes,),
    )
    headers["matrix"], headers["pitch"] = sizes.header_bytes, sizes.pitch
    work.device_count, work.commanded, work.stepped_tick = len(devices), devices.commanded, -1
    for kind, model in FILTER_MODELS.items():
        span = devices.span(kind)
        for function, hooks, count in (
            (model.move, work.moves, "move_count"),
            (model.measure, work.measures, "measure_count"),
        ):
            if span and function:
                found = address_of(function, Model, Workspace, Filter, Interval, int, int)
                cast(Any, hooks)[getattr(work, count)] = found, span.start, span.stop
                setattr(work, count, getattr(work, count) + 1)


def arrange_parts(memory: Memory, parameters: Parameters, parts: Descriptions) -> None:
    """All that follows from the table, and so changes with it."""
    work, model, sensing = memory[Workspace], parameters["model"], memory[Sensing]
    values, axes = np.linalg.eigh(model["inverse_free_inertia"])
    work.root_inverse_inertia[:] = axes * np.sqrt(values) @ axes.T
    work.inertia_sigma = model["inertia_error"] / 3**0.5
    work.disturbance_nm = parameters["estimator"]["disturbance_nm"]
    work.memory_s = sensing.latency_s
    memory[Drives].kept = np.exp(-model["period_s"] / max(sensing.latency_s, sensing.step_s))
    table = memory.view(Workspace)["parts"]
    table["sensor"][OTHER_PARTS:] = sensing.sensors[: len(memory.devices)]
    table["sigmas"] = table["walks"] = 0.0
    for name in ("partner", "full_output", "lag_s", "settling_s", "strength_role"):
        table[name] = [getattr(part, name) for part in parts.values()]
    table["dynamic"] = [sum(p.is_dynamic << p.role for p in part.priors) for part in parts.values()]
    priors = [(row, *prior) for row, part in enumerate(parts.values()) for prior in part.priors]
    rows, roles, sigmas, walks, _ = zip(*priors, strict=True)
    table["sigmas"][rows, roles], table["walks"][rows, roles] = sigmas, walks
    drives = memory.view(Drives)["drives"]
    drives["full"] = table["full_output"][OTHER_PARTS:][: len(drives)]
    drives["lag_s"] = table["lag_s"][OTHER_PARTS:][: len(drives)]
    drives["decay"] = [np.exp(-model["period_s"] / s) if s else 0.0 for s in drives["lag_s"]]
