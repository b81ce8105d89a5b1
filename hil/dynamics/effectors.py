"""The registry of effectors."""

from typing import Any

from hil.devices.cmg import CMGS
from hil.devices.dumper import DUMPER
from hil.devices.imbalance import IMBALANCE
from hil.devices.thruster import THRUSTERS
from hil.devices.wheel import WHEELS
from hil.dynamics.chaser import TRANSLATION
from hil.dynamics.integrator import Integrator, integrator
from hil.dynamics.modes import MODES

# Each sees what those before it have done: imbalance needs the wheels' step to have begun.
_EFFECTORS = WHEELS, IMBALANCE, CMGS, THRUSTERS, DUMPER, MODES, TRANSLATION


def integrator_for(craft: Any) -> Integrator:
    return integrator(*(kind for kind in _EFFECTORS if kind.is_fitted(craft[kind.field])))
