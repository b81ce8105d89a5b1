"""What the operator's commands do to FDIR. The health array follows on the next tick."""

from typing import Any

import numpy as np

from fsw.core.health import EXCLUDED
from fsw.core.kinds import Device
from fsw.core.pipeline import Memory
from fsw.core.records import Record, new
from fsw.core.refusal import RefusedError
from fsw.devices.gyro import GyroSettings
from fsw.devices.tracker import TrackerSettings
from fsw.devices.wheel.tracking import WheelTracks
from fsw.estimation.attitude import Navigation
from fsw.estimation.conclusions import Conclusions, Fdir
from fsw.estimation.readings import Readings
from fsw.fdir.attribution import Attribution
from fsw.fdir.cmg_monitor import CmgMonitor
from fsw.fdir.thruster_stages import ThrusterEvidence
from fsw.fdir.wheel_monitor import Monitor
from fsw.fdir.wheel_stages import Evidence


def _zero(records: Any, index: int) -> None:
    records[index : index + 1].view(np.uint8)[:] = 0


def revise(memory: Memory) -> None:
    fdir = memory[Fdir]
    fdir.own.revision = fdir.unaided.revision = max(fdir.own.revision, fdir.unaided.revision) + 1


def set_accommodation(memory: Memory, acts: bool) -> None:
    memory[Fdir].accommodate, memory[Readings].unaided_fix = acts, memory[Readings].fix
    revise(memory)


def _is_combined(memory: Memory, device: Device) -> bool:
    """Whether the detectors see it only through a reading that it may share with others."""
    section = {"gyro": GyroSettings, "tracker": TrackerSettings}.get(device.kind.name)
    return section is not None and section in memory


def _restore_combined(memory: Memory, device: Device) -> None:
    attribution, index = memory[Attribution], memory.devices.index(device)
    unit = attribution.devices[index]
    if not unit.found | unit.commanded:
        raise RefusedError(f"{device.name} is neither isolated nor excluded")
    unit.found, unit.commanded, unit.offset_rad[:] = 0, 0, 0.0
    attribution.sources[attribution.sources >> index & 1 == 1] = -1


def exclude(memory: Memory, device: Device) -> None:
    if _is_combined(memory, device):
        memory[Attribution].devices[memory.devices.index(device)].commanded = EXCLUDED
        return
    memory[Fdir].own.excluded |= 1 << device.code
    memory[Fdir].unaided.excluded |= 1 << device.code
    revise(memory)


def _state(memory: Memory, kind: type[Record]) -> Any:
    """A blank one stands in for that of a detector which is off."""
    return memory[kind] if kind in memory else new(kind)


def _reset_wheel(memory: Memory, health: Conclusions, index: int) -> None:
    _zero(_state(memory, Monitor).wheels, index)
    _state(memory, Monitor).accused &= ~(1 << index)
    health.effectiveness[index], health.bias_nm[index] = 1.0, 0.0


def _reset_tachometer(memory: Memory, health: Conclusions, index: int) -> None:
    health.tachometer_offset_rad_s[index] = 0.0
    _state(memory, Monitor).wheels[index].ledger.written = 0
    memory[WheelTracks].wheels[index].has_reading = False


def _reset_gyro(memory: Memory, health: Conclusions, index: int) -> None:
    _zero(_state(memory, Evidence).sensors.kinematics.axes, index)
    health.gyro_offset_rad_s[index] = health.gyro_scale_error[index] = 0.0


def _reset_tracker(memory: Memory, health: Conclusions, index: int) -> None:
    kinematics = _state(memory, Evidence).sensors.kinematics
    health.tracker_offset_rad[:] = kinematics.noise_rad2[:] = 0.0
    kinematics.tracker_strikes, memory[Navigation].has_attitude = 0, False


def _reset_direction(memory: Memory, health: Conclusions, index: int) -> None:
    _zero(_state(memory, Evidence).sensors.twins.sensors, index)


def _reset_gimbal(memory: Memory, health: Conclusions, index: int) -> None:
    _zero(_state(memory, CmgMonitor).cmgs, index)
    health.gimbal_effectiveness[index], health.gimbal_bias_rad_s[index] = 1.0, 0.0


def _reset_thruster(memory: Memory, health: Conclusions, index: int) -> None:
    health.thruster_effectiveness[index] = 1.0
    _state(memory, ThrusterEvidence).monitor.started = False


_RESETS = {
    "wheel": _reset_wheel,
    "tachometer": _reset_tachometer,
    "gyro": _reset_gyro,
    "tracker": _reset_tracker,
    "direction": _reset_direction,
    "gimbal": _reset_gimbal,
    "thruster": _reset_thruster,
}


def restore(memory: Memory, device: Device) -> None:
    """The detectors forget the part's past, so a fault that is still there is found again."""
    if _is_combined(memory, device):
        _restore_combined(memory, device)
        return
    health, kept = memory[Fdir].own, ~(1 << device.code)
    if not (health.excluded | health.isolated | health.suspected) & ~kept:
        raise RefusedError(f"{device.name} is neither isolated nor excluded")
    health.isolated, health.excluded = health.isolated & kept, health.excluded & kept
    health.suspected, health.doubted = health.suspected & kept, health.doubted & kept
    health.resting &= kept
    memory[Fdir].unaided.excluded &= kept
    _RESETS[device.kind.name](memory, health, (device.number or 1) - 1)
    _state(memory, Evidence).sensors.unusable = -1  # which starts the sensors' checks afresh
    revise(memory)
