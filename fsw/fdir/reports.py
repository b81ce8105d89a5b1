"""The detectors' telemetry, where it is not a number that they keep anyway."""

from fsw.core.kernel import kernel
from fsw.core.records import PerCmg, PerDirection, PerThruster, PerWheel, Record, Stored3
from fsw.devices.cmg.tracking import CmgTracks
from fsw.devices.model import Model
from fsw.devices.wheel.tracking import WheelTracks
from fsw.estimation.attitude import Navigation
from fsw.estimation.conclusions import FIRST_DIRECTION, FIRST_TACHOMETER, Fdir, flagged
from fsw.estimation.readings import Readings
from fsw.fdir.alarm import level
from fsw.fdir.observer_bank import FIRST_GYRO_OBSERVER, FIRST_WHEEL_OBSERVER, GLOBAL, Bank
from fsw.fdir.unknown_input import UnknownInput, UnknownInputSettings
from fsw.fdir.wheel_stages import Detectors, Evidence
from fsw.maths.vectors import apply, norm, store, subtract, vector


class Report(Record):
    wheel_fault_nm: PerWheel
    tachometer_offset_rad_s: PerWheel
    direction_offset: PerDirection
    gimbal_fault_rad_s: PerCmg
    gyro_offset_rad_s: Stored3
    kinematic_ratio: Stored3
    bank_global_ratio: float
    bank_gyro_ratio: Stored3
    bank_wheel_ratio: PerWheel
    sliding_nm: Stored3
    twisting_nm: Stored3
    likelihood_ratio: float
    group_rad_s: PerThruster


@kernel
def report_wheels(
    model: Model, tracks: WheelTracks, readings: Readings, fdir: Fdir, report: Report
) -> None:
    health = fdir.own
    for index in range(model.wheel_count):
        track = tracks.wheels[index]
        shortfall_nm = (health.effectiveness[index] - 1.0) * track.mean_torque_nm
        report.wheel_fault_nm[index] = shortfall_nm + health.bias_nm[index]
        report.tachometer_offset_rad_s[index] = health.tachometer_offset_rad_s[index]
        if flagged(health.excluded, FIRST_TACHOMETER + index) or track.pulse.is_stuck:
            report.tachometer_offset_rad_s[index] = track.pulse.value - track.speed_rad_s
    for index in range(model.direction_count):
        own, twin = readings.directions[index], readings.directions[index ^ 1]
        gap = norm(subtract(vector(own.body), vector(twin.body)))
        report.direction_offset[index] = gap * flagged(health.isolated, FIRST_DIRECTION + index)


@kernel
def report_gimbals(model: Model, tracks: CmgTracks, fdir: Fdir, report: Report) -> None:
    for index in range(model.cmg_count):
        loss = fdir.own.gimbal_effectiveness[index] - 1.0
        shortfall_rad_s = loss * tracks.cmgs[index].mean_rate_rad_s
        report.gimbal_fault_rad_s[index] = shortfall_rad_s + fdir.own.gimbal_bias_rad_s[index]


@kernel
def report_gyros(
    table: Detectors, evidence: Evidence, navigation: Navigation, fdir: Fdir, report: Report
) -> None:
    for index in range(3):
        check, rate_rad_s = (
            evidence.sensors.kinematics.axes[index],
            navigation.rate_body_rad_s[index],
        )
        offset_rad_s = fdir.own.gyro_offset_rad_s[index] - check.natural_bias_rad_s
        report.gyro_offset_rad_s[index] = (
            offset_rad_s + fdir.own.gyro_scale_error[index] * rate_rad_s
        )
        report.kinematic_ratio[index] = level(check.alarm) / table.sensors.sigmas


@kernel
def report_bank(model: Model, bank: Bank, report: Report) -> None:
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
