"""From a problem to a verified gain, or to advice on what to relax."""

from dataclasses import replace
from typing import Any

import numpy as np

from ground.design.problem import Problem, usual_momentum_nms
from ground.design.verification import Verification, verify
from ground.errors import KeyedError


def _certified(problem: Problem) -> dict[str, Any] | None:
    """A gain whose poles and norm were found to be what the LMIs promise."""
    from ground.design.synthesis import synthesise

    found = synthesise(problem)
    if found is None:
        return None
    gain, claimed_norm = found
    checked = verify(problem, gain)
    sound = (
        checked["slowest_decay_rad_s"] >= problem.decay_rad_s
        and checked["largest_pole_rad_s"] <= problem.radius_rad_s
        and checked["norm"] is not None
        and checked["norm"] <= claimed_norm * 1.001
    )
    return (
        {"gain": gain.tolist(), "gamma": claimed_norm, "verification": checked} if sound else None
    )


def _what_to_relax(problem: Problem) -> KeyedError:
    """Try each relaxation, so that the advice is known to work."""
    infeasible = "no gain meets the design;"
    momentum, decay = problem.momentum_nms, problem.decay_rad_s
    usual_momentum = usual_momentum_nms(problem.radius_rad_s, problem.inertia_kg_m2)
    for trial in (momentum / 2, usual_momentum, usual_momentum / 4):
        easier = float(f"{trial:.2g}")
        if easier < momentum and _certified(replace(problem, momentum_nms=easier)):
            advice = f"lower it from {momentum:g} to {easier:g} N m s, or raise control.pole_radius"
            return KeyedError("control.momentum", f"{infeasible} {advice}")
    easier = float(f"{min(decay / 4, problem.radius_rad_s / 50):.2g}")
    if _certified(replace(problem, decay_rad_s=easier)):
        advice = f"lower it from {decay:g} to {easier:g} rad/s, or raise control.pole_radius"
        return KeyedError("control.decay", f"{infeasible} {advice}")
    advice = "lower control.momentum and control.decay together, or use 'momentum-only'"
    return KeyedError("control.method", f"{infeasible} {advice}")


def _require_sampled_stability(problem: Problem, checked: Verification) -> None:
    if checked["sampled_radius"] >= 1:
        is_pd = problem.method == "pd"
        key = "control.bandwidth" if is_pd else "control.pole_radius"
        raise KeyedError(
            key,
            f"at {problem.bandwidth_rad_s if is_pd else problem.radius_rad_s:g} rad/s the loop is "
            f"unstable with its real delay ({1 / problem.period_s:g} Hz, wheel lag up to "
            f"{max(problem.lags_s):g} s); lower it, or raise the rate",
        )


def solve(problem: Problem) -> dict[str, Any]:
    if problem.method == "pd":
        frequency = problem.bandwidth_rad_s
        gain: Any = np.kron(
            [2 * frequency**2, 2 * problem.damping * frequency], problem.inertia_kg_m2
        )
        design: Any = {"gain": gain.tolist(), "gamma": None, "verification": verify(problem, gain)}
    elif (design := _certified(problem)) is None:
        raise _what_to_relax(problem)
    _require_sampled_stability(problem, design["verification"])
    return dict(design)
