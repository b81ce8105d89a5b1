"""Writes the health array. `attribution` then has the last word on sensors that are combined."""

from typing import Annotated

from fsw.core.frames import ActuatorFrame
from fsw.core.health import EXCLUDED, FINDING_COUNT, FOUND, ISOLATED, SUSPECT, Finding, Health
from fsw.core.kernel import kernel, out_of_line
from fsw.core.pipeline import HEALTH_CHANGED, Clock
from fsw.core.records import MAX_CMGS, MAX_THRUSTERS, MAX_WHEELS, Integers, Record
from fsw.core.signals import Codes
from fsw.estimation.conclusions import (
    FIRST_GIMBAL,
    FIRST_TACHOMETER,
    FIRST_THRUSTER,
    PART_COUNT,
    Conclusions,
    Fdir,
    acting,
    flagged,
)


class Published(Record):
    words: Annotated[Integers, 7]  # of the conclusions, as they last were


@kernel
def _status(own: Conclusions, in_force: Conclusions, part: int) -> int:
    status = SUSPECT * flagged(own.suspected, part) | EXCLUDED * flagged(in_force.excluded, part)
    if flagged(own.isolated, part):
        status |= ISOLATED
        for finding in range(FINDING_COUNT):
            status |= FOUND * flagged(own.findings[finding], part) << finding
    if flagged(in_force.stale, part):
        is_stuck = flagged(own.stuck, part)
        status |= ISOLATED | FOUND << (Finding.STUCK.value if is_stuck else Finding.SILENT.value)
    return status


@kernel
def _gain_and_bias(in_force: Conclusions, part: int) -> tuple[float, float]:
    if part < MAX_WHEELS:
        return in_force.effectiveness[part], in_force.bias_nm[part]
    if FIRST_TACHOMETER <= part < FIRST_TACHOMETER + MAX_WHEELS:
        return 1.0, in_force.tachometer_offset_rad_s[part - FIRST_TACHOMETER]
    if FIRST_GIMBAL <= part < FIRST_GIMBAL + MAX_CMGS:
        return in_force.gimbal_effectiveness[part - FIRST_GIMBAL], in_force.gimbal_bias_rad_s[
            part - FIRST_GIMBAL
        ]
    if FIRST_THRUSTER <= part < FIRST_THRUSTER + MAX_THRUSTERS:
        return in_force.thruster_effectiveness[part - FIRST_THRUSTER], 0.0
    return 1.0, 0.0


@kernel
def write_health(fdir: Fdir, parts: Codes, health: Health, frame: ActuatorFrame) -> None:
    out_of_line()
    in_force = acting(fdir)
    for index in range(frame.count):
        condition, part = health.devices[index], parts.codes[index]
        condition.gain, condition.bias = _gain_and_bias(in_force, part)
        if part < PART_COUNT:
            condition.status = frame.devices[index].status = _status(fdir.own, in_force, part)
            condition.is_accommodated = flagged(in_force.isolated, part)
            condition.is_resting = flagged(in_force.resting, part)


@kernel
def publish_health(
    fdir: Fdir,
    published: Published,
    parts: Codes,
    clock: Clock,
    health: Health,
    frame: ActuatorFrame,
) -> None:
    own, now = fdir.own, acting(fdir)
    words = (
        own.isolated,
        own.suspected,
        own.stuck,
        now.stale,
        now.excluded,
        now.resting,
        now.revision,
    )
    changes = 0
    for index in range(len(words)):
        changes |= words[index] ^ published.words[index]
        published.words[index] = words[index]
    if changes:
        write_health(fdir, parts, health, frame)
        clock.cues |= HEALTH_CHANGED
