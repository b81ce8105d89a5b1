"""Puts a flight program together from the kernels that its table asks for."""

from typing import Any

from fsw.core.frames import SensorFrame
from fsw.core.records import new
from fsw.core.slots import address_of
from fsw.executive import (
    cmg_craft,
    papers,
    thruster_craft,
    thruster_diagnosis,
    wheel_craft,
    wheel_diagnosis,
)
from fsw.executive.state import Flight
from fsw.executive.table import Table
from fsw.executive.user_code import Code, user_slots

# Every module that a flight kernel can come from, for the digest that campaign workers compare.
MODULES = ("fsw.executive.tick", __name__)


def chosen_kernels(table: Table) -> dict[str, Any]:
    if table.model.cmg_count:
        return {"follow": cmg_craft.follow_cmgs, "command": cmg_craft.command_cmgs}
    if table.model.thruster_count:
        return {
            "follow": thruster_craft.follow_thrusters,
            "observe": thruster_craft.set_valves,
            "review": thruster_craft.review_thrusters,
            "command": thruster_craft.command_thrusters,
        } | ({"diagnose": thruster_diagnosis.diagnose_thrusters} if table.diagnoses else {})
    observes = table.wheel_observer.enabled or table.body_observer.enabled
    optional = {
        "fix_by_triad": (table.model.direction_count, wheel_craft.fix_by_directions),
        "diagnose": (table.diagnoses, wheel_diagnosis.diagnose_wheel_craft),
        "check_sensors": (table.sensors.enabled, wheel_diagnosis.check_and_judge_sensors),
        "geometric": (table.geometric.enabled, papers.run_geometric),
        "bank": (table.bank.enabled, papers.run_bank),
        "observe": (observes, papers.run_sliding_modes),
    }
    return {
        "follow": wheel_craft.follow_wheels,
        "review": wheel_craft.review_wheels,
        "command": wheel_craft.command_wheels,
    } | {slot: function for slot, (wanted, function) in optional.items() if wanted}


def new_flight(table: Table, code: Code | None = None) -> Flight:
    """Compiles whatever is not compiled yet."""
    flight = new(Flight)
    flight.table = table
    flight.tick = flight.frame_tick = flight.commands.command_tick = -1
    for health in (flight.health, flight.unaided_health):
        health.effectiveness[:] = health.gimbal_effectiveness[:] = 1.0
        health.thruster_effectiveness[:], health.revision = 1.0, 1
    for slot, function in chosen_kernels(table).items():
        kinds = (Flight, SensorFrame) if slot == "follow" else (Flight,)
        setattr(flight.slots, slot, address_of(function, *kinds))
    for slot, address in (user_slots(code) if code else {}).items():
        setattr(flight.slots, slot, address)
    return flight
