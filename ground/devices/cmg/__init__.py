"""Single-gimbal CMGs, each a gimbal and a rotor."""

from typing import Any

from ground.devices.cmg.design import DESIGNER
from ground.devices.cmg.keys import Cmgs, ModelCmgs
from ground.devices.kind import Actuator, Figure, Plot
from ground.devices.sensors import channels
from ground.devices.tachometer import rotor_channels
from ground.errors import KeyedError
from ground.scenario.review import Mistakes, Scenario
from ground.scenario.units import DEGREES_PER_RAD, RPM_PER_RAD_S


def _believed_axes(scenario: Scenario) -> Mistakes:
    cmgs, model = scenario.cmgs, scenario.model.cmgs
    assert cmgs is not None
    if model.pyramid is not None and cmgs.count != 4:
        yield KeyedError("model.cmgs.pyramid", "is for a cluster of four")
    elif model.pyramid is not None or model.gimbal_axes or model.spin_axes:
        for mistake in cmgs.overlaid(model).mistakes():
            yield KeyedError(f"model.{mistake.key}", mistake.cause)


def _bench(scenario: Scenario) -> dict[str, Any]:
    assert scenario.cmgs is not None
    own = {
        "first_rotor": scenario.devices.span("rotor").start,
        "units": scenario.cmgs.plant_units(),
        "encoders": channels(scenario.sensors.encoder, scenario.cmgs.count),
        "tachometers": rotor_channels(scenario)[1],
    }
    return {"cmgs": own}


_RATE, _RPM = ("deg/s", DEGREES_PER_RAD), ("rpm", RPM_PER_RAD_S)
_MEASURE = "Of the units that work; zero is singular."
_SINGULARITY = Plot("Singularity measure", _MEASURE, "bench", "singularity", "det(AA')")
_ERROR = "What the CMGs gave, less what their commands were meant to give; the largest axis."

KIND = Actuator(
    table="cmgs",
    noun="CMGs",
    unit_parts=("gimbal", "rotor"),
    sheet=Cmgs,
    model=ModelCmgs,
    marks=(
        *("weighted", "singularity-robust", "cmg-", "gimbal-", "dumping", "sensors.encoder"),
        *(f"sensors.tachometer.{name}" for name in ("noise", "bias", "quantisation")),
    ),
    sensors=("tachometer", "encoder"),
    open_loop="gimbal_rate",
    detectors=("cmg-monitor", "sensor-monitor"),
    allocator="weighted",
    check=lambda review: review.check(_believed_axes),
    bench=_bench,
    design=DESIGNER,
    figures=[
        Figure("peak_gimbal_rate_rad_s", "Peak gimbal rate", *_RATE),
        Figure("least_singularity", "Least det(AA')", decimals=6, is_least=True),
    ],
    plots=[
        Plot("Gimbal angle", "True.", "truth", "gimbal{}_angle_rad", "deg", DEGREES_PER_RAD),
        Plot("Gimbal rate", "With faults.", "truth", "gimbal{}_rate_rad_s", *_RATE, is_live=False),
        Plot("Rotor speed", "True.", "truth", "rotor{}_speed_rad_s", *_RPM, is_live=False),
        _SINGULARITY,
        Plot("True torque error", _ERROR, "bench", "torque_error_nm", "N m", 1, "log", False),
    ],
    fault=Plot("fault rate", "", "bench", "gimbal{}_fault_rad_s", *_RATE),
    strain=_SINGULARITY._replace(style="least"),
)
