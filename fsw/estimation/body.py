"""The body's own variables in the filter, and what can upset them with no part at fault."""

import math

from fsw.core.health import Fault
from fsw.core.pipeline import Parameters
from fsw.kalman.hypotheses import Chance, Description, Hypothesis, Prior, Shift, bounded, erratic
from fsw.kalman.state import ATTITUDE, CENTRE, DISTURBANCE, INERTIA, INVERSE_MASS, MOMENTUM

# The sigmas before the first readings, and when the filter has lost the craft.
_ANGLE_RAD, _RATE_RAD_S = 1.0, 1.0
_LEAST_RAD_S = 1e-12
# The sigma of the inertia's error, where that is beyond its stated bound.
_WRONG_INERTIA = 0.2
# An unstated torque is from this many times the stated one up to the actuators' own.
_UNSTATED = 10.0


def describe_body(parameters: Parameters) -> Description:
    inertia, stated = parameters["model"]["free_inertia_kg_m2"], parameters["estimator"]
    motion = [(ATTITUDE + axis, _ANGLE_RAD) for axis in range(3)]
    motion += [(MOMENTUM + axis, _RATE_RAD_S * inertia[axis][axis]) for axis in range(3)]
    priors = [Prior(role, sigma, is_dynamic=True) for role, sigma in motion]
    priors += [Prior(DISTURBANCE + axis, stated["disturbance_nm"]) for axis in range(3)]
    least_nm = _UNSTATED * stated["disturbance_nm"]
    most_nm = max(stated["torque_nm"], least_nm)
    hypotheses = [
        Hypothesis(
            Fault.NONE, [erratic(DISTURBANCE + axis, size_nm) for axis in range(3)], Chance.UPSET
        )
        for size_nm in (least_nm, math.sqrt(least_nm * most_nm), most_nm)
    ]
    # An error of a few of the attitude sensor's sigmas is likelier to be the filter's than its.
    nudged = [
        Shift(ATTITUDE + axis, 2 * sigma)
        for axis, sigma in enumerate(parameters["model"]["attitude_sigma_rad"])
    ]
    hypotheses.append(Hypothesis(Fault.NONE, nudged, Chance.UPSET))
    struck = [Shift(MOMENTUM + axis, most_nm) for axis in range(3)]  # for a second
    lost = [Shift(role, sigma) for role, sigma in motion]
    hypotheses += [Hypothesis(Fault.NONE, shifts, Chance.RARE_UPSET) for shifts in (struck, lost)]
    return Description(priors, hypotheses)


def describe_sampling(parameters: Parameters) -> Description:
    """They are drawn afresh in each step, and are needed only where it holds several samples."""
    sigma_rad_s = _LEAST_RAD_S * parameters["estimator"]["averages_gyro"]
    return Description([Prior(axis, sigma_rad_s) for axis in range(3)])


def describe_mass(parameters: Parameters) -> Description:
    stated = parameters["estimator"]
    priors = [bounded(INERTIA + entry, parameters["model"]["inertia_error"]) for entry in range(6)]
    priors += [bounded(CENTRE + axis, stated["centre_error_m"]) for axis in range(3)]
    priors.append(bounded(INVERSE_MASS, stated["mass_error"]))
    wrong = [Shift(INERTIA + entry, _WRONG_INERTIA) for entry in range(6)]
    return Description(priors, [Hypothesis(Fault.NONE, wrong, Chance.UPSET)])
