"""What follows from `[[body.modes]]`: their share of the inertia, and the step that they need."""

import math
from typing import Any

import numpy as np

from ground.errors import KeyedError
from ground.scenario.craft import free_inertia
from ground.scenario.review import Mistakes
from ground.scenario.schema import Scenario
from hil.dynamics.body import MAX_STEP_S
from hil.dynamics.modes import MAX_MODES

# At this phase per step, RK4 adds a damping ratio of 7e-6 and is 3e-5 off in frequency.
_STEP_RAD = 0.25
_FASTEST_HZ = 2000.0


def _coupling(scenario: Scenario, inertia: Any) -> Any:
    """Between the modes, through a free body. Its eigenvalues are shares of the inertia."""
    participations = np.array([mode.participation for mode in scenario.body.modes])
    return participations @ np.linalg.solve(inertia, participations.T)


def _free_coupling(scenario: Scenario) -> Any:
    return _coupling(scenario, free_inertia(scenario.body.inertia, scenario.rotors))


def flexible_share(scenario: Scenario) -> float:
    """Of the inertia, about the axis where it is most."""
    if not scenario.body.modes:
        return 0.0
    return float(np.linalg.eigvalsh(_coupling(scenario, scenario.body.inertia))[-1])


def _fastest_rad_s(scenario: Scenario) -> float:
    """A bound on the poles with the body free, which lie above those with it held."""
    modes = scenario.body.modes
    inverse_mass = np.linalg.inv(np.eye(len(modes)) - _free_coupling(scenario))
    held = np.array([math.tau * mode.frequency for mode in modes])
    stiff = np.linalg.eigvals(inverse_mass * held**2)
    damped = np.linalg.eigvals(inverse_mass * held * [2 * mode.damping for mode in modes])
    return float(max(math.sqrt(abs(stiff).max()), abs(damped).max()))


def mode_mistakes(scenario: Scenario) -> Mistakes:
    if not scenario.body.modes:
        return
    if len(scenario.body.modes) > MAX_MODES:
        yield KeyedError("body.modes", f"at most {MAX_MODES} entries are allowed")
    elif (share := np.linalg.eigvalsh(_free_coupling(scenario))[-1]) >= 1 - 1e-9:
        cause = f"about one axis their participations, squared, come to {share:.3g} times"
        yield KeyedError("body.modes", f"{cause} the inertia, which must include them and the hub")
    elif (fastest_hz := _fastest_rad_s(scenario) / math.tau) > _FASTEST_HZ:
        cause = f"with the body free one is as fast as {fastest_hz:.0f} Hz, over {_FASTEST_HZ:.0f}"
        yield KeyedError(
            "body.modes", f"{cause}; leave out one so stiff, as it is as good as rigid"
        )


def mode_fields(scenario: Scenario) -> dict[str, Any]:
    """Those of `hil.dynamics.modes.Modes`."""
    units = [
        {
            "frequency_rad_s": math.tau * mode.frequency,
            "damping": mode.damping,
            "participation_body": mode.participation,
        }
        for mode in scenario.body.modes
    ]
    step_s = min(_STEP_RAD / _fastest_rad_s(scenario), MAX_STEP_S) if units else MAX_STEP_S
    return {"count": len(units), "step_s": step_s, "units": units}
