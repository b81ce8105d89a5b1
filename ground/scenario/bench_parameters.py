"""A scenario as the fields of `hil.bench.Bench`. Faults are injected separately."""

import math
from typing import Any

from ground.scenario.modes import mode_fields
from ground.scenario.plan import approach_parameters, plan_parameters
from ground.scenario.schema import Scenario
from ground.scenario.surroundings import environment_fields, initial_state

_STEADY_WINDOW_S = 50.0


def _body(scenario: Scenario) -> dict[str, Any]:
    attitude, rate = initial_state(scenario)
    return {
        "inertia_kg_m2": scenario.body.inertia,
        "attitude": attitude,
        "rate_body_rad_s": rate,
        "environment": environment_fields(scenario),
    }


def _chase(scenario: Scenario) -> dict[str, Any]:
    body, initial = scenario.body, scenario.initial
    if not (scenario.translates and scenario.orbit):
        return {}
    return {
        "chaser": {
            "mass_kg": body.mass,
            "radius_m": scenario.orbit.radius,
            "position_m": initial.position,
            "velocity_m_s": initial.velocity,
            "capture": {
                "approach": approach_parameters(scenario),
                "corridor_slope": math.tan(scenario.approach.corridor)
                if scenario.approach
                else 0.0,
                "corridor_radius_m": scenario.requirements.lateral_offset or 0.0,
            },
        },
    }


def bench_parameters(scenario: Scenario) -> dict[str, Any]:
    modes = mode_fields(scenario)
    steady_ticks = round(min(_STEADY_WINDOW_S, scenario.duration / 4) * scenario.rate)
    return {
        "devices": scenario.devices.names,
        "period_s": scenario.period_s,
        "last_tick": scenario.ticks,
        "seed": scenario.seed,
        "body": _body(scenario) | {"step_s": modes.pop("step_s")},
        "modes": modes,
        **{name: own for kind in scenario.kinds for name, own in kind.bench(scenario).items()},
        **_chase(scenario),
        "drive": {"timeout_ticks": math.floor(scenario.link_timeout_s * scenario.rate + 1e-6)},
        "score": {
            "plan": plan_parameters(scenario),
            "tolerance": math.sin(scenario.requirements.tolerance / 2) ** 2,
            "steady_from_tick": scenario.ticks - steady_ticks,
        },
    }
