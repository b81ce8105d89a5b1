"""Fonod et al. (2014): capture after a thruster's fault, with and without diagnosis."""

import itertools
from collections.abc import Iterator
from statistics import median
from typing import Any

import numpy as np

from fsw.allocation.levels import Allocation
from fsw.allocation.stages import allocate
from fsw.core.signals import Demand
from fsw.devices.thruster.columns import allocate_by_fixed_point
from fsw.executive.assembly import Flight
from fsw.executive.tick import step
from ground.campaign.campaign import Crew, measure
from ground.design.table import design_table
from ground.reproduce.rows import percent, row, share_meeting
from ground.scenario.loading import load_scenario
from ground.scenario.requirements import AT_CAPTURE

Cases = list[dict[str, Any]]

_PAPER = ['diagnosis.methods=["unknown-input-bank"]', "allocation.method=fixed-point"]
_IDLE = "diagnosis.check_firing=false"
_CONTINUOUS = ["diagnosis.check_period=0.8", "diagnosis.check_pulse=0.008"]  # 1% duty
_DEMANDS = 50
_CAPTURE_LIMITS = (*AT_CAPTURE, "final_error")


def _allocation(seed: int) -> Iterator[dict[str, Any]]:
    designed = design_table(load_scenario("mars-rendezvous"))
    flight = Flight(designed["parameters"])
    step(flight.pipeline, 0)  # which gives allocation its columns
    allocation, demand = flight.memory[Allocation], flight.memory[Demand]
    columns: Any = allocation.columns
    wrenches = np.hstack([columns["force_body_n"], columns["torque_body_nm"]])
    demands = np.random.default_rng(seed).normal(size=(_DEMANDS, 6))
    demands /= np.linalg.norm(demands, axis=1, keepdims=True)
    solvers = {"exact solver": allocate, "200 fixed-point steps": allocate_by_fixed_point}
    for name, solver in solvers.items():
        worst, run = 0.0, flight.memory.callable(solver)
        for lost, wrench in itertools.product(range(len(columns)), demands):
            columns["upper"] = np.arange(len(columns)) != lost
            demand.force_body_n[:], demand.torque_body_nm[:] = wrench[:3], wrench[3:]
            run()
            worst = max(worst, float(np.linalg.norm(wrench - columns["amount"] @ wrenches)))
        yield row(f"After any loss, {name}: worst error, %", 100 * worst, at_most=0.2)
    yield row("Lipschitz constant, 1/s", designed["design"]["thrusters"]["lipschitz_per_s"], 0.2)


def _share(cases: Cases, test: Any) -> float | None:
    return percent(sum(map(bool, map(test, cases))), len(cases)) if cases else None


def _rows(name: str, cases: Cases, goals: bool) -> Iterator[dict[str, Any]]:
    def goal(value: float) -> float | None:
        return value if goals else None

    captured = share_meeting(cases, *_CAPTURE_LIMITS)
    published = None if name == "Diagnosis off" else "97.9 attitude, 96.2 rate"
    yield row(f"{name}: every capture limit met, %", captured, published, at_least=goal(99.5))
    passed = _share(cases, lambda case: case["passed"])
    yield row(f"{name}: every requirement met, %", passed, at_least=goal(99.5))
    close = _share(
        cases, lambda case: case["lateral_offset_m"] is not None and case["lateral_offset_m"] < 0.05
    )
    yield row(f"{name}: lateral offset under 0.05 m, %", close, at_least=goal(99))
    large = [case for case in cases if (case["fault_value"] or 0.0) >= 0.3]
    times_s = [case["isolation_time_s"] for case in large if case["isolation"] == "right"]
    if published:
        isolated = percent(len(times_s), len(large)) if large else None
        yield row(f"{name}: losses from 30% isolated, %", isolated, at_least=goal(99))
        yield row(
            f"{name}: their median time, s", median(times_s) if times_s else None, at_most=goal(35)
        )
        yield row(
            f"{name}: wrong isolations, %",
            _share(cases, lambda case: case["false_alarm"]),
            at_most=goal(0.5),
        )


def reproduce(seed: int, runs: int | None, crew: Crew) -> Iterator[dict[str, Any]]:
    def fly(label: str, *settings: str) -> Cases:
        crew.notify(label)
        cases: Cases = []
        measure(load_scenario("mars-rendezvous", settings, seed), runs or 1000, crew, cases)
        return cases

    yield from _allocation(seed)
    for name, settings in (
        ("Default", []),
        ("Diagnosis off", ["diagnosis.methods=[]"]),
        ("Paper, its threshold", [*_PAPER, _IDLE, "diagnosis.likelihood_threshold=300"]),
        ("Paper, 1% firing", [*_PAPER, *_CONTINUOUS]),
    ):
        yield from _rows(name, fly(name, *settings), goals=name == "Default")
    leaks = fly("Stuck open", "faults.1={target='thruster1', kind='open'}")
    yield row(
        "Stuck open: isolated, %",
        _share(leaks, lambda case: case["isolation"] == "right"),
        at_least=99,
    )
    yield row(
        "Stuck open: every capture limit met, %",
        share_meeting(leaks, *_CAPTURE_LIMITS),
        at_least=99,
    )
    passed = _share(leaks, lambda case: case["passed"])
    yield row("Stuck open: every requirement met, %", passed, at_least=99)
    healthy, idle, continuous = (
        fly("Healthy", "faults=[]", *more) for more in ([], [_IDLE], _CONTINUOUS)
    )
    yield row("Healthy: false alarms", sum(case["false_alarm"] for case in healthy), at_most=0)
    for name, cases, most in (
        ("Check firing", healthy, 2),
        ("Continuous 1% firing", continuous, None),
    ):
        factors = [
            case["fuel_kg"] / plain["fuel_kg"] for case, plain in zip(cases, idle, strict=True)
        ]
        yield row(f"{name}: fuel factor, worst", max(factors), at_most=most)
