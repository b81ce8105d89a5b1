"""Shares the demand out: rotors first, and outside torque for what they cannot give."""

from fsw.allocation.levels import Allocation, solve_level
from fsw.allocation.span import within_rotors
from fsw.allocation.unloading import unload
from fsw.core.events import Stage
from fsw.core.kernel import kernel
from fsw.core.pipeline import Cue, Parameters, Step
from fsw.core.signals import Demand
from fsw.maths.vectors import add, store, subtract, vector


@kernel
def allocate_outside(demand: Demand, allocation: Allocation) -> None:
    """Ask for the unloading torque, and for what the rotors could not give without hurrying."""
    optional = within_rotors(allocation, vector(demand.optional_body_nm))
    total, unloading = vector(demand.torque_body_nm), vector(demand.unloading_body_nm)
    asked = left = subtract(subtract(total, optional), unloading)
    for index in range(allocation.level_count):
        if index == allocation.rotor_levels:
            asked = left = add(left, unloading)
        left = solve_level(allocation, allocation.levels[index], left, vector(demand.force_body_n))
    store(allocation.outside_body_nm, subtract(asked, left))


@kernel
def allocate(demand: Demand, allocation: Allocation) -> None:
    left = subtract(vector(demand.torque_body_nm), vector(allocation.outside_body_nm))
    for index in range(allocation.rotor_levels or allocation.level_count):
        left = solve_level(allocation, allocation.levels[index], left, vector(demand.force_body_n))
    store(allocation.unallocated_body_nm, left)


def steps(parameters: Parameters) -> list[Step]:
    """A paper's own allocator takes the place of `allocate`, and comes with its kind's stages."""
    chosen = []
    if parameters["unloading"]:
        chosen.append(Step(Stage.UNLOADING, unload, Cue.DRIVING))
    if parameters["allocator"] == "bounded":
        functions = [allocate_outside, allocate] if parameters["unloading"] else [allocate]
        chosen += [Step(Stage.ALLOCATION, function, Cue.DRIVING) for function in functions]
    return chosen
