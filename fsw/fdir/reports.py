"""The detectors' telemetry, where it is not a number that they keep anyway."""

import math
from typing import Annotated

from fsw.core.health import Fault
from fsw.core.kernel import kernel
from fsw.core.kinds import MAX_DEVICES
from fsw.core.records import PerThruster, PerWheel, Record, Stored3, Stored3x3
from fsw.core.signals import Estimate
from fsw.devices.cmg.tracking import CmgTracks
from fsw.devices.gyro import OWN_BIAS
from fsw.devices.model import Model
from fsw.devices.readings import Readings
from fsw.devices.wheel.tracking import WheelTracks
from fsw.estimation.innovations import Innovations
from fsw.fdir.bank import SURE_NATS
from fsw.fdir.observer_bank import FIRST_GYRO_OBSERVER, FIRST_WHEEL_OBSERVER, GLOBAL, ObserverBank
from fsw.fdir.supervisor import Supervisor
from fsw.fdir.table import DiagnosisSettings
from fsw.fdir.unknown_input import UnknownInput, UnknownInputSettings
from fsw.kalman.state import (
    BIAS,
    FRICTION,
    GAIN,
    OFFSET,
    SCALE,
    VISCOUS,
    filter_at,
    unit_of,
    vector_of,
)
from fsw.kalman.workspace import Workspace, part_of
from fsw.maths.matrices import add_outer, invert, set_diagonal
from fsw.maths.vectors import ZERO, add_scaled, apply, dot, store, vector

_STUCK = Fault.STUCK.value


class Report(Record):
    gyro_bias_rad_s: Stored3
    gyro_offset_rad_s: Stored3
    information: Stored3x3
    tracker_offset_rad: Stored3
    kinematic_ratio: Stored3
    bank_global_ratio: float
    bank_gyro_ratio: Stored3
    bank_wheel_ratio: PerWheel
    sliding_nm: Stored3
    twisting_nm: Stored3
    likelihood_ratio: float
    group_rad_s: PerThruster


class Reported(Record):
    gain: float
    fault: float  # what it adds to the output or the reading
    exceedance: float


class Reports(Record, per="device"):
    devices: Annotated[list[Reported], MAX_DEVICES]


@kernel
def _exceedance(settings: DiagnosisSettings, probability: float) -> float:
    """The log-likelihood ratio for a fault begun in the last step, over that which names it."""
    prior = math.log(settings.faults_per_h * settings.step_s / 3600.0)
    log_odds = math.log(max(probability, 1e-300) / max(1.0 - probability, 1e-9))
    return max((log_odds - prior) / (SURE_NATS - prior), 0.0)


@kernel
def report_devices(
    settings: DiagnosisSettings, work: Workspace, supervisor: Supervisor, reports: Reports
) -> None:
    for device in range(work.device_count):
        own, shown = supervisor.devices[device], reports.devices[device]
        shown.gain, shown.fault, shown.exceedance = 1.0, 0.0, 0.0
        if own.verdict.is_faulty and not own.is_watched:
            shown.gain, shown.fault = (
                1.0 + own.verdict.gain_error,
                own.verdict.bias or own.verdict.effect,
            )
        elif own.is_watched and work.reporting:
            unit = unit_of(filter_at(work.reporting), device)
            shown.exceedance = _exceedance(settings, own.odds.faulty) if own.odds.faulty else 0.0
            if unit.faults:
                shown.gain, shown.fault = 1.0 + unit.values[GAIN], unit.effect


@kernel
def report_wheels(
    model: Model,
    tracks: WheelTracks,
    readings: Readings,
    work: Workspace,
    supervisor: Supervisor,
    reports: Reports,
) -> None:
    """As of this frame, and not of the filter's last step."""
    for index in range(model.wheel_count):
        track, device = tracks.wheels[index], tracks.first_wheel + index
        own, shown, tachometer = (
            supervisor.devices[device],
            reports.devices[device],
            tracks.first_tachometer + index,
        )
        if own.verdict.is_faulty and not own.is_watched:
            shown.fault = own.verdict.gain_error * track.mean_torque_nm + own.verdict.bias
        elif shown.fault != 0.0:
            unit = unit_of(filter_at(work.reporting), device)
            if not unit.is_held:
                drag_nm = (
                    math.copysign(1.0, track.speed_rad_s) * unit.values[FRICTION]
                    + unit.values[VISCOUS] * track.speed_rad_s
                )
                shown.fault = unit.values[GAIN] * track.mean_torque_nm + unit.values[BIAS] - drag_nm
        if track.is_blind and readings.samples[tachometer].repeats:
            reports.devices[tachometer].fault = (
                readings.samples[tachometer].value[0] - track.speed_rad_s
            )


@kernel
def report_gimbals(
    model: Model, tracks: CmgTracks, work: Workspace, supervisor: Supervisor, reports: Reports
) -> None:
    """As of this frame, likewise."""
    for index in range(model.cmg_count):
        device = tracks.first_gimbal + index
        if supervisor.devices[device].is_watched and reports.devices[device].fault != 0.0:
            errors = unit_of(filter_at(work.reporting), device).values
            rate_rad_s = tracks.cmgs[index].mean_rate_rad_s
            reports.devices[device].fault = errors[GAIN] * rate_rad_s + errors[BIAS]


@kernel
def report_attitude_sensors(
    readings: Readings,
    estimate: Estimate,
    work: Workspace,
    innovations: Innovations,
    supervisor: Supervisor,
    reports: Reports,
    report: Report,
) -> None:
    """The gyro's errors in body axes, by least squares over its own."""
    bias = offset = ZERO
    set_diagonal(report.information, 0.0)
    for device in range(work.first_gyro, work.end_gyro):
        axis, own_rad_s = vector(part_of(work, device).sensor.axis_body), 0.0
        fault_rad_s = reports.devices[device].fault
        if work.reporting:
            gyro = unit_of(filter_at(work.reporting), device)
            own_rad_s = gyro.values[OWN_BIAS]
            if gyro.opened and supervisor.devices[device].is_watched:
                fault_rad_s = gyro.values[OFFSET] + gyro.values[SCALE] * dot(
                    axis, vector(estimate.rate_body_rad_s)
                )
        add_outer(report.information, 1.0, axis)
        bias, offset = add_scaled(bias, own_rad_s, axis), add_scaled(offset, fault_rad_s, axis)
    invert(report.information)
    store(report.gyro_bias_rad_s, apply(report.information, bias))
    store(report.gyro_offset_rad_s, apply(report.information, offset))
    store(report.kinematic_ratio, vector(innovations.devices[work.end_gyro].ratios))
    store(report.tracker_offset_rad, ZERO)
    for device in range(readings.end_tracker - 1, readings.first_tracker - 1, -1):
        if work.reporting and unit_of(filter_at(work.reporting), device).faults:
            store(
                report.tracker_offset_rad,
                vector_of(unit_of(filter_at(work.reporting), device), OFFSET),
            )


@kernel
def report_bank(model: Model, bank: ObserverBank, report: Report) -> None:
    for index in range(3):
        report.bank_gyro_ratio[index] = bank.observers[FIRST_GYRO_OBSERVER + index].ratio
    for index in range(model.wheel_count):
        report.bank_wheel_ratio[index] = bank.observers[FIRST_WHEEL_OBSERVER + index].ratio
    overall, inertia = bank.observers[GLOBAL], model.free_inertia_kg_m2
    report.bank_global_ratio = overall.ratio
    store(report.sliding_nm, apply(inertia, vector(overall.injection_rad_s2)))
    store(report.twisting_nm, apply(inertia, vector(bank.reconstruction.unexplained_rad_s2)))


@kernel
def report_groups(
    model: Model, settings: UnknownInputSettings, chain: UnknownInput, report: Report
) -> None:
    report.likelihood_ratio = chain.statistic / (settings.threshold + 1e-300)
    for index in range(model.thruster_count):
        report.group_rad_s[index] = chain.observers[settings.group_of[index]].power ** 0.5
