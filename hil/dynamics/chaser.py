"""The craft's translation, relative to a target on the circular orbit.

Position and velocity are in the orbit's frame. Gravity is that of a point mass, not linearised.
"""

from typing import Annotated

from fsw.core.channels import Signal, axes
from fsw.core.events import Event, log_event
from fsw.core.kernel import kernel
from fsw.core.kinds import NO_PART
from fsw.core.records import Record, Stored3
from fsw.maths.orbit import to_orbit_frame
from fsw.maths.quaternions import normalise, to_inertial
from fsw.maths.vectors import Vec3, add, add_scaled, dot, vector
from hil.capture import Capture, capture_figures, score_approach
from hil.devices.faults import Faults
from hil.devices.model import Craft, DeviceModel
from hil.dynamics.body import END, Body, Effector, Motion, Stepping, advance
from hil.dynamics.environment import external_force


class Chaser(Record):
    mass_kg: float
    radius_m: float
    position_m: Stored3
    velocity_m_s: Stored3
    positions: Annotated[list[Stepping], 3]
    velocities: Annotated[list[Stepping], 3]
    capture: Capture


@kernel
def _acceleration(body: Body, chaser: Chaser, force_inertial_n: Vec3, time_s: float) -> Vec3:
    sky, position, velocity = body.environment.sky, chaser.position_m, chaser.velocity_m_s
    force = add(force_inertial_n, external_force(body.environment, time_s))
    n, centre = sky.orbit_rad_s, (position[0], position[1], position[2] - chaser.radius_m)
    pull = n * n * (chaser.radius_m**2 / dot(centre, centre)) ** 1.5
    free = (
        (n * n - pull) * centre[0] + 2.0 * n * velocity[2],
        -pull * centre[1],
        (n * n - pull) * centre[2] - 2.0 * n * velocity[0],
    )
    return add_scaled(free, 1.0 / chaser.mass_kg, to_orbit_frame(sky, force, time_s))


@kernel
def _respond(chaser: Chaser, body: Body, faults: Faults, motion: Motion, again: bool) -> bool:
    stage, _, force = motion
    if stage.number != END:
        thrust_n = to_inertial(normalise(stage.attitude), force)
        acceleration = _acceleration(body, chaser, thrust_n, stage.time_s)
        position, velocity = chaser.position_m, chaser.velocity_m_s
        for i in range(3):
            position[i] = advance(chaser.positions[i], stage, position[i], velocity[i])
            velocity[i] = advance(chaser.velocities[i], stage, velocity[i], acceleration[i])
    return again


@kernel
def _judge(chaser: Chaser, craft: Craft) -> None:
    position, velocity = vector(chaser.position_m), vector(chaser.velocity_m_s)
    capture, time_s = chaser.capture, craft.tick * craft.period_s
    score_approach(capture, position, velocity, craft.body, craft.score.plan, time_s)
    if capture.reached:
        craft.last_tick = craft.tick
        log_event(craft.log, Event.TARGET_REACHED.value, NO_PART, capture.lateral_offset_m)


def _signal(names: str, unit: str, text: str, path: str) -> Signal:
    return Signal(names, unit, text, [(Chaser, path)], "lidar")


# fmt: off
MODEL = DeviceModel(
    "chaser", Chaser, effector=Effector("chaser", lambda own: own.mass_kg, respond=_respond),
    sense=_judge, figures=lambda own, craft: capture_figures(own.capture),
    digested=lambda own: own.position_m if own.mass_kg else (),
    truth=[
        _signal(axes("{}_m"), "m", "from the target, in the orbit's frame", "position_m"),
        _signal(axes("v{}_m_s"), "m/s", "in that frame", "velocity_m_s"),
    ],
    signals=[
        _signal("distance_m", "m", "left to go along the approach", "capture.distance_m"),
        _signal("lateral_m", "m", "from the line of approach", "capture.lateral_offset_m"),
    ],
)
