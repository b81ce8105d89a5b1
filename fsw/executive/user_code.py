"""Loads a user's kernels, and wraps them as stages."""

import functools
import linecache
import re
import sys
import traceback
import types
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from numba.core.errors import NumbaError

from fsw.core.events import Stage
from fsw.core.kernel import kernel
from fsw.core.pipeline import Clock, Cue, Step, records_of
from fsw.core.records import Floats, Record
from fsw.core.signals import Aim, Demand, Estimate, Inertia
from fsw.core.slots import address_of, call_foreign
from fsw.devices.cmg.tracking import CmgTracks
from fsw.devices.model import Model
from fsw.devices.readings import Readings
from fsw.devices.thruster.tracking import ThrusterTracks
from fsw.devices.wheel.tracking import WheelTracks
from fsw.fdir.supervisor import Supervisor
from fsw.maths.matrices import copy
from fsw.maths.quaternions import quaternion, store_quaternion, to_rotation
from fsw.maths.vectors import ZERO, store, vector
from fsw.plugin import MAX_PARAMETERS, View

_COLOUR = re.compile(r"\x1b\[[\d;]*m")


class Code(NamedTuple):
    file: str
    source: str
    controller: str | None
    detector: str | None


class CodeError(Exception):
    """The user's file does not load or compile."""


class UserParameters(Record, section=""):
    user_parameters: Annotated[Floats, MAX_PARAMETERS]


@kernel
def show(
    body: Inertia,
    table: UserParameters,
    clock: Clock,
    readings: Readings,
    estimate: Estimate,
    aim: Aim,
    view: View,
) -> None:
    view.time_s, view.period_s, view.actuator_count = clock.time_s, clock.period_s, 0
    store_quaternion(view.attitude, quaternion(estimate.attitude))
    store(view.rate_rad_s, vector(estimate.rate_body_rad_s))
    store(view.error_rad, to_rotation(quaternion(aim.error)))
    store(view.rate_error_rad_s, vector(aim.rate_error_rad_s))
    store(view.momentum_nms, vector(estimate.momentum_body_nms))
    store(view.gyro_rad_s, vector(readings.rate_body_rad_s))
    copy(view.inertia_kg_m2, body.inertia_kg_m2)
    for index in range(len(view.parameters)):
        view.parameters[index] = table.user_parameters[index]


@kernel
def _show_actuator(view: View, commanded: float, measured: float) -> None:
    view.commanded[view.actuator_count], view.measured[view.actuator_count] = commanded, measured
    view.actuator_count += 1


@kernel
def show_wheels(model: Model, tracks: WheelTracks, readings: Readings, view: View) -> None:
    for index in range(model.wheel_count):
        sample = readings.samples[tracks.first_tachometer + index]
        _show_actuator(view, tracks.wheels[index].mean_torque_nm, sample.value[0])


@kernel
def show_gimbals(model: Model, tracks: CmgTracks, view: View) -> None:
    for index in range(model.cmg_count):
        _show_actuator(view, tracks.cmgs[index].mean_rate_rad_s, tracks.cmgs[index].reading_rad)


@kernel
def show_thrusters(model: Model, tracks: ThrusterTracks, view: View) -> None:
    for index in range(model.thruster_count):
        _show_actuator(view, tracks.units[index].duty, 0.0)


_SHOWN = {"wheel": show_wheels, "gimbal": show_gimbals, "thruster": show_thrusters}


@kernel
def take_out(view: View, supervisor: Supervisor, number: int) -> None:
    if 1 <= number <= view.actuator_count and not supervisor.devices[number - 1].verdict.is_users:
        verdict = supervisor.devices[number - 1].verdict
        verdict.is_users = verdict.is_faulty = verdict.is_useless = supervisor.has_news = True


def _wrapped(stage: Stage, function: Any) -> Any:
    def control(view: View, demand: Demand) -> None:
        x, y, z = function(view)
        store(demand.torque_body_nm, (1.0 * x, 1.0 * y, 1.0 * z))
        store(demand.optional_body_nm, ZERO)
        store(demand.correction_body_nm, ZERO)

    def detect(view: View, supervisor: Supervisor) -> None:
        take_out(view, supervisor, function(view) | 0)

    def guarded_control(view: View, demand: Demand) -> None:
        call_foreign(address, (view, demand))

    def guarded_detect(view: View, supervisor: Supervisor) -> None:
        call_foreign(address, (view, supervisor))

    is_control = stage == Stage.USER_CONTROLLER
    pair: Any = (control, guarded_control) if is_control else (detect, guarded_detect)
    for wrapper in pair:
        wrapper.__module__ = "polhode_user_code"  # out of the kernel cache
    inner, guarded = map(kernel, pair)
    address = address_of(inner, *records_of(inner))
    return guarded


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
def compiled_steps(code: Code) -> list[Step]:
    """Run the file and compile its kernels."""
    module, found = _module(code), []
    for stage, cue, name, gives in (
        (Stage.USER_CONTROLLER, Cue.POINTING, code.controller, "three numbers"),
        (Stage.USER_DETECTOR, Cue.NEW_FRAME, code.detector, "a whole number"),
    ):
        if name is None:
            continue
        function = getattr(module, name, None)
        if not hasattr(function, "py_func"):
            raise CodeError(f"{code.file}: it has no function '{name}' that is marked @kernel")
        try:
            found.append(Step(stage, _wrapped(stage, function), cue))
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


def user_steps(code: Code, counts: Mapping[str, int]) -> list[Step]:
    views = [show, *(function for kind, function in _SHOWN.items() if counts[kind])]
    return [Step(Stage.GUIDANCE, function) for function in views] + compiled_steps(code)
