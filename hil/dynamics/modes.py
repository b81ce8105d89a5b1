"""Flexible modes, of panels or of fuel. Each is a spring that couples to the body's rotation.

A mode's states are its displacement and its momentum, which is its rate plus what the body's
rate carries it along at. As with a free rotor, its share of the inertia is then not the body's.
"""

from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import Record, Stored3
from fsw.maths.matrices import add_outer
from fsw.maths.vectors import Vec3, add_scaled, dot, vector
from hil.devices.faults import Faults
from hil.devices.model import DeviceModel
from hil.dynamics.body import END, Body, Effector, Interval, Motion, Share, Stage, Stepping, advance

MAX_MODES = 12


class FlexibleMode(Record):
    frequency_rad_s: float  # with the body held still
    damping: float
    participation_body: Stored3  # kg^0.5 m

    displacement: float  # kg^0.5 m
    momentum: float  # kg^0.5 m/s
    displacements: Stepping
    momenta: Stepping


class Modes(Record):
    count: int
    units: Annotated[list[FlexibleMode], MAX_MODES]


@kernel
def _start(modes: Modes, body: Body, faults: Faults, rate: Vec3, momentum: Vec3) -> Vec3:
    for index in range(modes.count):
        modes.units[index].momentum = dot(vector(modes.units[index].participation_body), rate)
    return momentum


@kernel
def _hold(modes: Modes, body: Body, faults: Faults, interval: Interval, longest_s: float) -> float:
    return min(longest_s, body.step_s)


@kernel
def _add_share(modes: Modes, body: Body, faults: Faults, stage: Stage, total: Share) -> Share:
    stored = total[0]
    for index in range(modes.count):
        mode = modes.units[index]
        stored = add_scaled(stored, mode.momentum, vector(mode.participation_body))
    return stored, total[1], total[2]


@kernel
def _add_inertia(modes: Modes, body: Body, faults: Faults, given: None, total: None) -> None:
    for index in range(modes.count):
        add_outer(body.inverse_inertia, -1.0, vector(modes.units[index].participation_body))


@kernel
def _respond(modes: Modes, body: Body, faults: Faults, motion: Motion, again: bool) -> bool:
    stage, rate, _ = motion
    for index in range(modes.count if stage.number != END else 0):
        mode = modes.units[index]
        omega, flexing = (
            mode.frequency_rad_s,
            mode.momentum - dot(vector(mode.participation_body), rate),
        )
        force = -omega * (omega * mode.displacement + 2.0 * mode.damping * flexing)
        mode.displacement = advance(mode.displacements, stage, mode.displacement, flexing)
        mode.momentum = advance(mode.momenta, stage, mode.momentum, force)
    return again


_MODES = Effector("modes", lambda own: own.count, _start, _hold, _add_share, _add_inertia, _respond)
MODEL = DeviceModel("modes", Modes, effector=_MODES)
