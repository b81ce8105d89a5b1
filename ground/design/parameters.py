"""A belief and a gain, as the fields of `fsw.executive.table.Table`."""

from typing import Any

import numpy as np

from fsw.control.feedback import Law
from fsw.core.events import Mode
from fsw.devices.model import UNLIMITED
from ground.design.belief import Belief
from ground.design.capability import Craft
from ground.design.detectors import detector_settings
from ground.design.model import in_line, model_craft
from ground.design.sensing import estimator_settings, sensing_settings

_LAWS = {
    "braking": Law.BRAKING,
    "fault-aware-corrected": Law.CORRECTED,
    "tracking-pd": Law.TRACKING,
}


def _control(belief: Belief, gain: list[list[float]]) -> dict[str, Any]:
    attitude_gain, rate_gain = np.hsplit(np.array(gain), 2)
    # Half the worst case is held back. The rare craft that needs it all overshoots a little, which
    # costs less than braking early in every slew.
    share = min(max(1 - (belief.bounds.torque + belief.bounds.inertia) / 2, 0.3), 0.95)
    return {
        "law": _LAWS.get(belief.control.method, Law.FEEDBACK).value,
        "attitude_gain_nm": attitude_gain.tolist(),
        "rate_gain_nm_s": rate_gain.tolist(),
        "approach_gain_per_s": (np.linalg.solve(rate_gain, attitude_gain) / 2).tolist(),
        "braking_share": share,
        "max_rate_rad_s": belief.control.max_rate or UNLIMITED,
        "max_torque_nm": belief.control.max_torque or UNLIMITED,
    }


def _allocator(craft: Craft) -> dict[str, Any]:
    if (method := craft.belief.allocation_method) == "pseudo-inverse":
        axes = [unit["axis_body"] for unit in craft.fixed_units]
        return {"allocator": method, "pseudo_inverse": np.linalg.pinv(np.transpose(axes)).tolist()}
    return {"allocator": method, "is_weighted": method == "weighted"}


def flight_parameters(belief: Belief, design: dict[str, Any]) -> dict[str, Any]:
    craft, settings = model_craft(belief), dict[str, Any](unloading={})
    # Of two kinds that could unload the rotors, the one that is first in line has the last word.
    for kind in reversed(in_line(belief)):
        settings |= kind.design.settings(craft, design)

    return {
        "devices": belief.devices,
        "model": craft.model,
        "sensing": sensing_settings(belief),
        "estimator": estimator_settings(craft),
        **detector_settings(craft),
        **settings,
        "control": _control(belief, design["gain"]),
        **_allocator(craft),
        "modes": {
            "goal": Mode[belief.executive.mode.upper()].value,
            "detumble_above_rad_s": belief.executive.detumble_above,
            "link_timeout_s": belief.link_timeout_s,
        },
        "plan": belief.plan,
        **belief.code,
    }
