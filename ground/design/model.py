"""The flight side's model of the craft, as the fields of `fsw.devices.model.Model`."""

from typing import Any

import numpy as np

from ground.design.belief import Belief
from ground.design.capability import Craft
from ground.design.thresholds import LEAST_SIGMA, reading_sigmas
from ground.devices.kind import Actuator
from ground.devices.registry import ACTUATORS
from ground.scenario.flight_sections import PAPER_METHODS


def is_filtered(belief: Belief) -> bool:
    default = "raw" if belief.control.method in PAPER_METHODS else "filter"
    return (belief.navigation.method or default) == "filter"


def _attitude_sensing(belief: Belief) -> dict[str, Any]:
    if belief.directions is None:
        return {"attitude_sigma_rad": reading_sigmas(belief.tracker)}
    sigma = max(*belief.directions.noise, LEAST_SIGMA)
    return belief.landmarks | {"attitude_sigma_rad": [sigma] * 3}


def model_parameters(belief: Belief) -> dict[str, Any]:
    free = belief.free_inertia_kg_m2
    return {
        "period_s": belief.period_s,
        "inertia_kg_m2": belief.inertia_kg_m2,
        "free_inertia_kg_m2": free,
        "inverse_free_inertia": np.linalg.inv(free).tolist(),
        "mass_kg": belief.mass_kg,
        **{name: value for kind in ACTUATORS for name, value in kind.design.model(belief).items()},
        "gyro_sigma_rad_s": reading_sigmas(belief.gyro),
        **_attitude_sensing(belief),
        "sky": belief.sky,
        "inertia_error": belief.bounds.inertia,
        "torque_error": belief.bounds.torque,
        "lag_error": belief.bounds.lag,
        "friction_error": belief.bounds.friction,
    }


def in_line(belief: Belief) -> list[Actuator]:
    """The craft's kinds of actuator, in the order in which allocation asks them."""
    fitted = (kind for kind in ACTUATORS if kind.table in belief.actuators)
    return sorted(fitted, key=lambda kind: kind.priority)


def model_craft(belief: Belief) -> Craft:
    model, designers = model_parameters(belief), (kind.design for kind in in_line(belief))
    return Craft(belief, model, [d.capability(model) for d in designers if d.capability])
