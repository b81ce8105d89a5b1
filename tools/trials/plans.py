"""What a craft is asked to do in a case, and when a fault strikes."""

import copy
import math
from typing import NamedTuple

from scipy.spatial.transform import Rotation

from tools.trials.craft import Craft, Document, quaternion
from tools.trials.draws import DEG
from tools.trials.thrusters import CAPTURE_M

SETTLED_FOR_S = 20
_APPROACH_S = 300


class Plan(NamedTuple):
    document: Document
    onset_s: tuple[float, float]  # the earliest and latest time for a fault


def slew_plan(craft: Craft, start: Rotation, at_s: float, rest_s: float = 0.0) -> Plan:
    """A hold, and a slew. A fault comes early enough in it to leave the braking to be done."""
    document = copy.deepcopy(craft.document)
    duration_s = math.ceil(at_s + craft.allowance_s + rest_s)
    step = {"at": at_s, "attitude": quaternion(start * Rotation.from_rotvec(craft.slew_rad))}
    document |= {"duration": duration_s, "initial": {"attitude": quaternion(start)}}
    document["guidance"] = [step | {"mode": "slew"}]
    if craft.kind == "thruster":
        document["initial"] |= {"frame": "orbit", "position": [-20, 0, 0]}
        document["guidance"] = [
            {"at": 0, "mode": "nadir", "attitude": quaternion(start)},
            step | {"mode": "nadir", "duration": craft.quickest_slew_s},
        ]
    document["requirements"] = {
        "tolerance": craft.tolerance_rad,
        "settling_time": duration_s - SETTLED_FOR_S,
    }
    return Plan(document, (at_s + 0.1 * craft.quickest_slew_s, at_s + 0.5 * craft.quickest_slew_s))


def approach_plan(craft: Craft) -> Plan:
    speed_m_s = craft.draws.log_between(0.04, 0.15)
    position_m = [-_APPROACH_S * speed_m_s, *craft.draws.within(0.3, 2)]
    document = copy.deepcopy(craft.document) | {
        "duration": 1.5 * _APPROACH_S,
        "initial": {"frame": "orbit", "position": position_m},
        "approach": {"speed": speed_m_s},
        "requirements": {
            "tolerance": craft.tolerance_rad,
            "final_error": craft.tolerance_rad,
            "lateral_offset": CAPTURE_M,
        },
    }
    return Plan(document, (90, 130))


def unloading_plan(craft: Craft, start: Rotation) -> Plan:
    """Unloading begins at once, so the fault is there from the start."""
    document = slew_plan(craft, start, 90).document
    document["wheels"]["initial_speed"] = craft.loaded_speeds_rad_s
    return Plan(document, (0, 0))


def starting_attitude(craft: Craft) -> Rotation:
    """Away from the identity, where a tracker's scale fault is nothing."""
    return Rotation.from_rotvec(craft.draws.between(30, 120) * DEG * craft.draws.direction())
