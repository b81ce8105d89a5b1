"""Loads a user's kernels, and wraps them for their slots."""

import functools
import linecache
import re
import sys
import traceback
import types
from typing import Any, NamedTuple

from numba.core.errors import NumbaError

from fsw.core.events import Event
from fsw.core.kernel import kernel
from fsw.core.slots import address_of, call_foreign
from fsw.estimation.attitude import total_momentum
from fsw.estimation.conclusions import flagged, isolate
from fsw.executive.commanding import take_aim
from fsw.executive.state import Flight
from fsw.maths.matrices import copy
from fsw.maths.quaternions import quaternion, store_quaternion, to_rotation
from fsw.maths.vectors import store, vector
from fsw.parts import FIRST_GIMBAL, FIRST_THRUSTER, FIRST_WHEEL

_COLOUR = re.compile(r"\x1b\[[\d;]*m")


class Code(NamedTuple):
    file: str
    source: str
    controller: str | None
    detector: str | None


class CodeError(Exception):
    """The user's file does not load or compile."""


@kernel
def show(flight: Flight) -> None:
    view, model, aim = flight.user_view, flight.table.model, take_aim(flight)
    rate = vector(flight.navigation.rate_body_rad_s)
    view.time_s, view.period_s = flight.tick * model.period_s, model.period_s
    view.actuator_count = model.wheel_count + model.cmg_count + model.thruster_count
    store_quaternion(view.attitude, quaternion(flight.navigation.attitude))
    store(view.rate_rad_s, rate)
    store(view.error_rad, to_rotation(aim[0]))
    store(view.rate_error_rad_s, aim[1])
    store(view.momentum_nms, total_momentum(model, flight.tracks, rate))
    for row in range(3):
        view.gyro_rad_s[row] = flight.readings.gyros[row].value
    copy(view.inertia_kg_m2, model.inertia_kg_m2)
    for index in range(len(view.parameters)):
        view.parameters[index] = flight.table.user_parameters[index]
    for index in range(model.wheel_count):
        wheel = flight.tracks.wheels[index]
        view.commanded[index], view.measured[index] = wheel.mean_torque_nm, wheel.pulse.value
    for index in range(model.cmg_count):
        cmg = flight.cmg_tracks.cmgs[index]
        view.commanded[index], view.measured[index] = cmg.mean_rate_rad_s, cmg.reading_rad
    for index in range(model.thruster_count):
        view.commanded[index] = flight.chase.tracks.units[index].fired_s / flight.elapsed_s


@kernel
def take_out(flight: Flight, number: int) -> None:
    model, health = flight.table.model, flight.health
    first = FIRST_GIMBAL if model.cmg_count else FIRST_WHEEL
    part = (FIRST_THRUSTER if model.thruster_count else first) + number - 1
    count = model.wheel_count + model.cmg_count + model.thruster_count
    if 1 <= number <= count and not flagged(health.excluded, part):
        isolate(health, flight.log, Event.USER_ISOLATED.value, part, 0.0)
        health.excluded |= 1 << part
        health.revision += 1


def _wrapped(slot: str, function: Any) -> Any:
    def control(flight: Flight) -> None:
        show(flight)
        x, y, z = function(flight.user_view)
        store(flight.user_torque_nm, (1.0 * x, 1.0 * y, 1.0 * z))

    def detect(flight: Flight) -> None:
        show(flight)
        take_out(flight, function(flight.user_view) | 0)

    def guarded(flight: Flight) -> None:
        call_foreign(address, (flight,))

    wrapper = control if slot == "user_control" else detect
    wrapper.__module__ = guarded.__module__ = "polhode_user_code"  # out of the kernel cache
    address = address_of(kernel(wrapper), Flight)
    return kernel(guarded)


def _module(code: Code) -> types.ModuleType:
    module = sys.modules["polhode_user_code"] = types.ModuleType("polhode_user_code")
    linecache.cache[code.file] = len(code.source), None, code.source.splitlines(True), code.file
    try:
        exec(compile(code.source, code.file, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        line = next((f"line {f.lineno}: " for f in reversed(frames) if f.filename == code.file), "")
        raise CodeError(f"{code.file}: {line}{type(error).__name__}: {error}") from error
    return module


@functools.cache
def user_slots(code: Code) -> dict[str, int]:
    """Run the file and compile its kernels. Return their addresses, by slot."""
    module, found = _module(code), {}
    for slot, name, gives in (
        ("user_control", code.controller, "three numbers"),
        ("user_detect", code.detector, "a whole number"),
    ):
        if name is None:
            continue
        function = getattr(module, name, None)
        if not hasattr(function, "py_func"):
            raise CodeError(f"{code.file}: it has no function '{name}' that is marked @kernel")
        try:
            found[slot] = address_of(_wrapped(slot, function), Flight)
        except KeyError as error:  # which is how Numba meets a field that a record lacks
            raise CodeError(
                f"{code.file}: '{name}' does not compile: View has no {error}"
            ) from error
        except (NumbaError, RuntimeError) as error:
            lines = [
                line.strip() for line in _COLOUR.sub("", str(error)).splitlines() if line.strip()
            ]
            causes = [line for line in lines if "Failed in nopython" not in line][:1]
            places = [
                line for line in lines if f'File "{code.file}"' in line or f"at {code.file}" in line
            ][:1]
            advice = (
                f"it takes a View, returns {gives}, makes no list or array, "
                "and gives an exception only constants"
            )
            raise CodeError(
                f"{code.file}: '{name}' does not compile ({advice}): {' '.join(causes + places)}"
            ) from error
    return found
