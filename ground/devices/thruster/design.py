"""The offline design for thrusters, and the flight settings that follow from it."""

import math
from typing import Any

import numpy as np

from fsw.core.records import MAX_THRUSTERS
from fsw.devices.model import UNLIMITED
from fsw.devices.thruster.tracking import MOST_DELAY_TICKS
from ground.design.belief import Belief, Fields
from ground.design.capability import (
    TORQUE_SHARE,
    Capability,
    Craft,
    Designer,
    Offline,
    ball_radius,
)
from ground.design.thresholds import sigmas, timeout_s
from ground.errors import KeyedError

# A check pulse is sized so that losing 30% of it changes the rate by this many gyro sigmas.
_CHECK_SIGMAS, _CHECK_LOSS = 6.0, 0.3
_COAST_S = 10.0
# Of what the rotors can hold in their weakest direction, where unloading starts. The rest is room
# for slews, and for the loss of a wheel.
_START_SHARE = 0.4
# Of what the wheels that are left can hold, where that is less.
_MOST_SHARE = 0.6


def _model(belief: Belief) -> Fields:
    units = [dict(unit) for unit in belief.actuators.get("thrusters", ())]
    for unit in units:
        ticks = min(int(unit["delay_s"] / belief.period_s + 1e-9), MOST_DELAY_TICKS)
        unit["delay_s"] = ticks * belief.period_s
        unit["lag"] = {"time_s": max(unit.pop("lag_s") - unit["delay_s"], 0.0)}
    return {"thruster_count": len(units), "thrusters": units}


def _capability(model: Fields) -> Capability:
    units = model["thrusters"]
    torque_nm = max(math.hypot(*unit["torque_body_nm"]) for unit in units) or 1.0
    # A faster loop only burns fuel on noise.
    return Capability(units, torque_nm, fastest_rad_s=0.4, disturbance_share=1e-4)


def _problem(belief: Belief) -> Fields:
    """All that the design depends on."""
    units = belief.actuators["thrusters"]
    has_bank = "unknown-input-bank" in belief.diagnosis_methods
    return {
        "inertia": belief.inertia_kg_m2,
        "wrenches": [unit["force_body_n"] + unit["torque_body_nm"] for unit in units],
        "translates": belief.translates,
        "rate_bound": belief.diagnosis.rate_bound if has_bank else None,
    }


def _solve(problem: Fields) -> Fields:
    from ground.devices.thruster.geometry import authority, check_sets, torque_groups
    from ground.devices.thruster.observer_lmis import design_bank

    wrenches = np.array(problem["wrenches"])
    # On a craft that only turns, no force has to be given or to be held at zero.
    wrenches[:, :3] *= problem["translates"]
    healthy, groups, first = (
        authority(wrenches),
        torque_groups(wrenches),
        0 if problem["translates"] else 3,
    )
    if min(healthy[first:]) == 0:
        row = healthy.index(0, first)
        missing = f"{'torque about' if row > 2 else 'force along'} {'xyz'[row % 3]}"
        raise KeyedError(
            "thrusters.exhausts", f"the thrusters give no pure {missing} in one direction"
        )
    design = {
        "groups": groups,
        "authority": healthy,
        "authority_after_loss": [authority(wrenches, lost) for lost in range(len(wrenches))],
        "check_sets": check_sets(wrenches, groups),
    }
    if problem["rate_bound"] is not None:
        design |= design_bank(np.array(problem["inertia"]), wrenches, groups, problem["rate_bound"])
    return design


def _check_firing(belief: Belief, model: Fields, sets: list[list[float]]) -> Fields:
    diagnosis, units = belief.diagnosis, model["thrusters"]
    if not diagnosis.check_firing or not belief.diagnosis_methods or not sets:
        return {}
    torques = np.array([unit["torque_body_nm"] for unit in units])
    felt = np.linalg.norm(
        torques @ model["inverse_free_inertia"] / model["gyro_sigma_rad_s"], axis=1
    )
    least_s, pulses = np.array([unit["least_pulse_s"] for unit in units]), []
    for duties in map(np.array, sets):
        fired = duties > 0
        main = (duties >= 0.5) & (felt > 0)
        needed_s = (_CHECK_SIGMAS / _CHECK_LOSS / (felt * duties)[main]).max(initial=0.0)
        pulse_s = max(diagnosis.check_pulse or needed_s, (least_s[fired] / duties[fired]).max())
        pulses.append((duties * min(pulse_s, 10 * belief.period_s / duties.max())).tolist())
    return {
        "check_count": len(sets),
        # Beside rotors they stand idle, and checks would be most of their fuel.
        "check_interval_s": diagnosis.check_period / len(sets) * belief.translates,
        "check_pulses_s": [row + [0.0] * (MAX_THRUSTERS - len(row)) for row in pulses],
    }


def _position(belief: Belief) -> Fields:
    lidar = belief.lidar
    sigma_m = [max(noise, 1e-4) for noise in lidar.noise]
    # The filter's own bandwidth is the sixth root of this walk over the noise's density.
    bandwidth_rad_s = 2 * belief.position_bandwidth_rad_s
    density_m2_s = max(sigma_m) ** 2 * lidar.period_s
    return {
        "sigma_m": sigma_m,
        "coast_s": _COAST_S + timeout_s(lidar.period_s),
        "thrust_error": belief.bounds.mass + belief.bounds.torque,
        "push_sigma_m_s2": math.sqrt(density_m2_s * bandwidth_rad_s**5),
        "push_walk_m2_s5": density_m2_s * bandwidth_rad_s**6,
    }


def _unknown_input(belief: Belief, design: Fields) -> Fields:
    if "unknown-input-bank" not in belief.diagnosis_methods:
        return {}
    from fsw.fdir.unknown_input import WINDOW  # reading a scenario should not load a detector

    groups, period_s = design["groups"], belief.lidar.period_s
    group_of = {member: number for number, group in enumerate(groups) for member in group}
    # Twice an axis's statistic is at most chi-squared, and each axis weighs a third.
    calibrated = sigmas(belief, period_s / WINDOW) ** 2 / 4
    return {
        "enabled": True,
        "threshold": belief.diagnosis.likelihood_threshold or calibrated,
        "group_count": len(groups),
        "groups": [
            {key: found[key] for key in ("projection", "gain_per_s")}
            for found in design["observers"]
        ],
        "group_of": [group_of[index] for index in sorted(group_of)],
    }


def _translation(belief: Belief, design: Fields, force_n: float) -> Fields:
    position = _position(belief)
    gain_per_s = 2 * belief.position_damping * belief.position_bandwidth_rad_s
    return {
        "approach": belief.approach,
        "position": position,
        "position_control": {
            "speed_gain_per_s": gain_per_s,
            "usable_sigma_m_s": gain_per_s * position["sigma_m"][0],
            "max_force_n": 0.5 * force_n,
        },
        "unknown_input": _unknown_input(belief, design),
    }


def _unloading(craft: Craft, design: Fields) -> Fields:
    if not craft.lead.momentum_sigmas_nms:
        return {}  # there are no rotors
    reaches_nms, start_nms = craft.lead.reaches_nms, craft.belief.unload_above_nms
    start_nms = start_nms or _START_SHARE * (ball_radius(reaches_nms) if reaches_nms else UNLIMITED)
    return {
        "max_torque_nm": TORQUE_SHARE * min(craft.lead.torque_nm, *design["authority"][3:]),
        "start_above_nms": start_nms,
        "stop_below_nms": start_nms / 5,
        "most_share": 0.0 if craft.belief.unload_above_nms else _MOST_SHARE,
    }


def _felt_pulse_s(model: Fields) -> float:
    """A pulse that changes the rate by less than the gyro's noise would only answer that noise."""
    torques = np.array([unit["torque_body_nm"] for unit in model["thrusters"]])
    felt = torques @ model["inverse_free_inertia"] / model["gyro_sigma_rad_s"]
    return float(min(1 / np.linalg.norm(felt, axis=1).max(), model["period_s"]))


def _settings(craft: Craft, designs: Fields) -> Fields:
    belief, model, design = craft.belief, craft.model, designs["thrusters"]
    force_n = max(unit["thrust_n"] for unit in model["thrusters"])
    inverse_inertia = craft.inverse_inertia
    return {
        **(_translation(belief, design, force_n) if belief.translates else {}),
        "unloading": _unloading(craft, design),
        "thrusters": {
            "translates": belief.translates,
            "turning_rad_s2": TORQUE_SHARE * float(min(design["authority"][3:] * inverse_inertia)),
            "force_n": force_n,
            "least_pulse_s": 0.0 if belief.translates else _felt_pulse_s(model),
            "torque_nm": _capability(model).torque_nm,
            **_check_firing(belief, model, design["check_sets"]),
        },
    }


def _rows(design: Fields) -> list[tuple[str, str]]:
    def numbers(members: Any) -> str:
        return ", ".join(str(member + 1) for member in members)

    def weakest(found: list[float]) -> str:
        return f"{min(found[:3]):.4g} N and " * (first == 0) + f"{min(found[3:]):.4g} N m"

    first = 0 if any(design["authority"][:3]) else 3  # a craft that only turns needs no force
    after = design["authority_after_loss"]
    fatal = numbers(index for index, found in enumerate(after) if min(found[first:]) == 0)
    worst = (
        f"controllable, with at least {weakest([min(axis) for axis in zip(*after, strict=True)])}"
    )
    fired = [
        [index for index, duty in enumerate(duties) if duty] for duties in design["check_sets"]
    ]
    rows = [
        ("Torque groups", "; ".join(map(numbers, design["groups"]))),
        ("Weakest axis", weakest(design["authority"])),
        ("After one loss", f"NOT controllable without any of {fatal}" if fatal else worst),
        ("Check firings", "; ".join(map(numbers, fired))),
    ]
    if "observers" in design:
        checks = [observer["verification"] for observer in design["observers"]]
        leak, seen = max(c["leak"] for c in checks), min(c["least_seen"] for c in checks)
        text = f"each sees at most {leak:.1g} of its own group and at least {seen:.2g} of any other"
        rows += [
            ("Lipschitz constant", f"{design['lipschitz_per_s']:.3g} 1/s"),
            ("Observers", text),
        ]
    return rows


DESIGNER = Designer(_model, _capability, _settings, Offline(_problem, _solve, _rows))
