"""One craft from a seed, a kind and a number. No other craft's draws bear on it."""

from tools.trials.cmgs import fit_cmgs
from tools.trials.craft import Craft, bare_craft
from tools.trials.draws import Draws
from tools.trials.sensors import fit_sensors
from tools.trials.thrusters import fit_thrusters_alone, fit_thrusters_beside_wheels
from tools.trials.wheels import fit_wheels

# The least mass in kg, and the actuators.
_RECIPES = {
    "wheel": (1.0, [fit_wheels]),
    "cmg": (20.0, [fit_cmgs]),
    "thruster": (20.0, [fit_thrusters_alone]),
    "mixed": (10.0, [fit_wheels, fit_thrusters_beside_wheels]),
}
KINDS = list(_RECIPES)
_ROTATION = ("wheel", "cmg", "wheel", "thruster", "wheel", "mixed")


def usual_kind(number: int) -> str:
    return _ROTATION[number % len(_ROTATION)]


def generate(seed: int, kind: str, number: int) -> Craft:
    least_kg, fittings = _RECIPES[kind]
    craft = bare_craft(kind, Draws(seed, KINDS.index(kind), number), least_kg)
    for fit in (*fittings, fit_sensors):
        fit(craft)
    return craft
