"""Flies and scores a batch of cases. This is all that runs on a worker."""

import functools
import hashlib
import math
from pathlib import Path
from typing import Any, NamedTuple

import msgpack
import numpy as np

from fsw.executive.assembly import MODULES, new_flight
from fsw.executive.state import Flight
from fsw.executive.table import Table
from fsw.kernel import kernel_digest
from fsw.parts import split_name
from fsw.records import block, build, new, new_array, overwrite
from ground.campaign.cases import Cases
from ground.design.parameters import flight_parameters
from ground.errors import RunError
from ground.running.assembly import CHANNELS, bench_for
from ground.running.summary import (
    THRUSTER_FIGURES,
    Summary,
    explain,
    slowest_isolation_s,
    summarise,
)
from ground.scenario.code import code_of
from ground.scenario.loading import validate
from ground.scenario.plant_sections import Fault
from ground.scenario.schema import Scenario
from hil.bench import Bench, outcome
from hil.fused import run_fused
from hil.plant.faults import tick_at

# Each case's history is sampled this many times, for the envelopes and the estimate's error.
SAMPLES = 120

COLUMNS: dict[str, type] = {
    "case": int,
    "passed": bool,
    "isolation": str,
    "false_alarm": bool,
    "error": str,
    "mode": str,
    "fault_target": str,
    "fault_kind": str,
    "fault_value": float,
    "fault_time_s": float,
    "detected": str,
    "excluded": str,
    "suspects": str,
    "healthy_excluded": bool,
    "isolation_time_s": float,
    "estimate_error_nm": float,
    "estimate_error_rad_s": float,
    "late_estimate_error": float,
    "effectiveness_error": float,
    "settling_time_s": float,
    "final_error_deg": float,
    "steady_error_deg": float,
    "peak_error_deg": float,
    "peak_wheel_speed_rad_s": float,
    "peak_gimbal_rate_rad_s": float,
    "least_singularity": float,
    **dict.fromkeys(THRUSTER_FIGURES, float),
    "digest": str,
}


class Job(NamedTuple):
    scenario: dict[str, Any]
    design: dict[str, Any]
    code: str


@functools.cache
def code_digest() -> str:
    """Of all that a case's result depends on, besides its scenario."""
    digest = hashlib.sha256(kernel_digest(*MODULES, "hil.fused").encode())
    for package in ("campaign", "design", "running", "scenario"):
        for file in sorted((Path(__file__).parent.parent / package).glob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


def sample_ticks(scenario: Scenario) -> int:
    return math.ceil(scenario.ticks / SAMPLES)


def _size(fault: Fault) -> float | None:
    """Of three values, the one that is furthest from no fault."""
    if not isinstance(fault.value, list):
        return fault.value
    return max(fault.value, key=lambda part: abs(part - (fault.kind == "scale")))


def _faults_flown(scenario: Scenario, ticks: int) -> list[dict[str, Any]]:
    """As a monitored run would list them, with their sizes."""
    faults, period_s = [], scenario.period_s
    for fault in scenario.faults:
        if (tick := tick_at(fault.at, period_s)) <= ticks:
            entry = {"target": fault.target, "kind": fault.kind, "value": _size(fault)}
            faults.append(entry | {"time_s": round(tick * period_s, 9), "cleared_s": fault.until})
    return faults


def _judge_isolation(scenario: Scenario, summary: Summary) -> dict[str, Any]:
    # Spikes and link faults are to be ridden out, not isolated.
    lasting = [f for f in summary["faults"] if f["target"] != "link" and f["kind"] != "spike"]
    faulty, delay_s = {fault["target"] for fault in lasting}, slowest_isolation_s(lasting)
    first = min(lasting, key=lambda fault: fault["time_s"], default=None)
    first_s = math.inf if first is None else first["time_s"]
    blamed = (
        explain(scenario, summary["faults"], summary["detections"])
        if summary["false_alarms"]
        else []
    )
    isolation = "healthy" if first is None else "missed" if delay_s is None else "right"
    if any(found["time_s"] >= first_s for found in blamed):
        isolation = "wrong"

    def named(parts: list[str]) -> set[str]:
        return {"gyro" if "gyro" in faulty and part.startswith("gyro") else part for part in parts}

    return {
        "isolation": isolation,
        "false_alarm": bool(blamed),
        "fault_target": "+".join(sorted(faulty)) or None,
        "fault_kind": first and first["kind"],
        "fault_value": first and first["value"],
        "fault_time_s": first and first_s,
        "detected": "+".join(sorted(named([found["target"] for found in summary["detections"]])))
        or None,
        "excluded": "+".join(summary["excluded"]) or None,
        "suspects": "+".join(summary["suspects"]) or None,
        "healthy_excluded": not faulty.issuperset(named(summary["excluded"])),
        "isolation_time_s": delay_s,
    }


# A kind of part, its fields in the bench's and the flight side's rows, and its error's column.
_ESTIMATES = (
    ("wheel", "fault", "fault", "effectiveness", "estimate_error_nm"),
    ("gimbal", "gimbal_fault", "gimbal_fault", "gimbal_effectiveness", "estimate_error_rad_s"),
    ("gyro", "gyro_offset", "monitor_gyro", None, "estimate_error_rad_s"),
)


def _root_mean_square(values: Any) -> float:
    return math.sqrt(math.fsum(values.ravel() ** 2) / values.size)


def _judge_estimate(row: dict[str, Any], true: Any, estimated: Any) -> dict[str, Any]:
    """RMS error of the fault estimate after isolation, and over the run's last quarter."""
    if row["isolation"] != "right":
        return {}
    start = np.searchsorted(estimated["time_s"], row["fault_time_s"] + row["isolation_time_s"])
    parts, true = [*map(split_name, row["fault_target"].split("+"))], true[: len(estimated)]
    for kind, truth, estimate, effectiveness, column in _ESTIMATES:
        numbers = [number for name, number in parts if name == kind]
        if numbers and start < len(estimated):
            units = [0, 1, 2] if None in numbers else [(number or 0) - 1 for number in numbers]
            errors = (estimated[estimate] - true[truth])[:, units]
            late = errors[max(start, 3 * len(errors) // 4) :]
            found = {column: _root_mean_square(errors[start:])}
            found["late_estimate_error"] = _root_mean_square(late)
            if effectiveness:
                gaps = (estimated[effectiveness] - true[effectiveness])[-1, units]
                found["effectiveness_error"] = float(np.abs(gaps).max())
            return found
    return {}


def run_batch(job: Job, numbers: range) -> bytes:
    """Each case as one msgpack map: `COLUMNS`, what was drawn, and its `history`."""
    if job.code != code_digest():
        raise RunError("a worker has another version of Polhode or Numba; install the same on all")
    nominal = validate(job.scenario)
    cases, table = Cases(nominal), build(Table, flight_parameters(nominal, job.design))
    blocks: dict[str, Any] = {name: new_array(row, SAMPLES + 2) for name, row in CHANNELS.items()}
    sample_times = np.linspace(0, nominal.duration, SAMPLES + 1)
    packed, code = [], code_of(nominal)
    fresh, flight, bench = new_flight(table, code), new(Flight), new(Bench)
    for number in numbers:
        scenario, told, drawn = cases.draw(number)
        own = None if told is None else build(Table, flight_parameters(told, job.design))
        overwrite(flight, fresh if own is None else new_flight(own, code))
        bench, rows, flight_rows, every = bench_for(scenario, bench), 0, 0, sample_ticks(scenario)
        while not bench.finished:
            space: Any = [array[rows:] for array in blocks.values()]
            more, more_flight = run_fused(block(flight), block(bench), every, *space)
            rows, flight_rows = rows + more, flight_rows + more_flight

        summary = summarise(scenario, outcome(bench), _faults_flown(scenario, int(bench.tick)))
        row = {name: summary.get(name) for name in COLUMNS} | _judge_isolation(scenario, summary)
        true = blocks["bench"][:rows]
        row |= _judge_estimate(row, true, blocks["flight"][:flight_rows])
        strain = np.abs(blocks["truth"]["speed"][:rows]).max(axis=1)
        strain = true["cluster_singularity"] if nominal.cmgs else strain
        strain = true["chaser_lateral"] if nominal.thrusters else strain
        history = [np.interp(sample_times, true["time_s"], v) for v in (true["error_rad"], strain)]
        row |= {"case": number, "history": np.array(history, "<f4").tobytes()}
        packed.append(msgpack.packb(row | drawn))
    return b"".join(packed)
