"""A belief and a gain, as the fields of `fsw.executive.table.Table`."""

from typing import Any

import numpy as np

from fsw.control.feedback import Law
from fsw.core.events import Mode
from fsw.devices.model import UNLIMITED
from ground.design.belief import Belief
from ground.design.capability import Craft
from ground.design.detectors import detector_settings
from ground.design.model import in_line, is_filtered, model_craft
from ground.design.thresholds import sensor_timeout_s

_LAWS = {
    "braking": Law.BRAKING,
    "fault-aware-corrected": Law.CORRECTED,
    "tracking-pd": Law.TRACKING,
}


def _navigation(craft: Craft) -> dict[str, Any]:
    belief, drift = craft.belief, craft.belief.gyro_drift
    # Some walk is always allowed for, or the filter would stop following the bias at all.
    walk_rad2_s3 = max(drift.walk_rad_s, 0.02 * belief.bounds.gyro_bias_rad_s) ** 2 / 3600
    return {
        "filtered": is_filtered(belief),
        "most_doubt_rad": belief.executive.attitude_doubt,
        "fix_timeout_s": sensor_timeout_s(belief.directions or belief.tracker),
        **({"has_late_fixes": True} if belief.tracker.latency_s else {}),
        "gyro_bias_sigma_rad_s": belief.bounds.gyro_bias_rad_s,
        "gyro_bias_walk_rad2_s3": walk_rad2_s3
        + 2 * drift.instability_rad_s**2 / drift.correlation_s,
        "disturbance_sigma_rad_s2": (craft.disturbance_nm * craft.inverse_inertia).tolist(),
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

    # One lost reply from a real wheel costs a whole timeout, and is no failed sensor.
    reply_s = max(belief.reply_timeouts_s.values(), default=0.0)

    return {
        "devices": belief.devices,
        "model": craft.model,
        "navigation": _navigation(craft),
        "timeouts": {
            "gyro_s": sensor_timeout_s(belief.gyro),
            "attitude_s": sensor_timeout_s(belief.directions or belief.tracker),
            "tachometer_s": sensor_timeout_s(belief.tachometer) + reply_s,
        },
        **({"gyro": belief.gyro_settings} if belief.gyro_settings else {}),
        **({"trackers": belief.tracker_settings} if belief.tracker_settings else {}),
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
