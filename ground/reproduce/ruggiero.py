"""Ruggiero et al. (2023). Its results are claims in words, so each is put to a campaign."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ground.campaign.campaign import Crew, measure
from ground.reproduce.rows import passed_row, row, share_meeting, verdict_row
from ground.running.launching import Wiring
from ground.running.run import run_scenario
from ground.scenario.loading import load_scenario

_CONVERGED_S = 350


def _settling(seed: int, runs: int, crew: Crew) -> Iterator[dict[str, Any]]:
    results, settled = {}, {}
    for method in ("momentum-only", "fault-aware", "fault-aware-corrected", "braking"):
        crew.notify(f"Table 1 with one wheel dead: {method}")
        # The paper claims only that its laws converge. Ours is held to the scenario's own limit.
        settings = [f"control.method={method}", "duration=400"]
        settings += [] if method == "braking" else [f"requirements.settling_time={_CONVERGED_S}"]
        cases: list[dict[str, Any]] = []
        results[method] = measure(load_scenario("wheel-failure", settings, seed), runs, crew, cases)
        settled[method] = share_meeting(cases, "settling_time")
    median = {method: found["settling_time_s"]["median"] for method, found in results.items()}

    plain, corrected, ours = (
        median["fault-aware"],
        median["fault-aware-corrected"],
        results["braking"],
    )
    yield row(
        "Momentum-only: cases settled, %",
        settled["momentum-only"],
        "does not converge",
        note="does not reproduce" if settled["momentum-only"] > 50 else "reproduces",
    )
    yield row("Momentum-only: median settling, s", median["momentum-only"])
    yield row(
        "Fault-aware: cases settled, %",
        settled["fault-aware"],
        "converges",
        at_least=100,
    )
    yield passed_row(f"Fault-aware, given {_CONVERGED_S} s", results["fault-aware"], 100)
    yield row("Fault-aware: median settling, s", plain)
    yield row("Corrected: median settling, s", corrected, at_most=50)
    saving = 100 * (1 - corrected / plain) if plain and corrected else None
    yield row(
        "Corrected: time saved, %",
        saving,
        "markedly shorter",
        note="does not reproduce"
        if (saving or 0) <= 0
        else "holds weakly"
        if (saving or 0) < 25
        else "reproduces",
    )
    for name, method in (("Fault-aware", "fault-aware"), ("Corrected", "fault-aware-corrected")):
        yield row(
            f"{name}: median steady error, deg",
            results[method]["steady_error_deg"]["median"],
            "comparable",
        )
    yield passed_row("Default", ours, 100)
    yield row("Default: median settling, s", median["braking"], at_most=30)
    yield row("Default: worst settling, s", ours["settling_time_s"]["max"], at_most=55)
    yield row("Default: worst steady error, deg", ours["steady_error_deg"]["max"], at_most=0.005)
    slowest_s = (
        ours["isolation_time_s"]["max"] if ours["measured_in"]["isolation_time_s"] == runs else None
    )
    yield row("Default: worst time to isolate, s", slowest_s, note="" if slowest_s else "never")
    yield row("Default: right isolations, %", 100 * ours["isolated"] / runs, at_least=100)


def _model_error(seed: int, runs: int, crew: Crew) -> Iterator[dict[str, Any]]:
    failing = load_scenario(str(Path(__file__).with_name("model-error.toml")), (), seed)
    kept = [entry for entry in failing.dispersions if not entry.key.startswith("faults.5.")]
    healthy = failing.model_copy(update={"faults": failing.faults[:4], "dispersions": kept})
    crew.notify("Model error, friction and spikes: healthy")
    # The claim is that spikes are ridden out, so naming a tachometer that spikes counts too.
    cases: list[dict[str, Any]] = []
    measure(healthy, runs, crew, cases)
    alarms = sum(bool(case["detected"]) for case in cases)
    yield row("Model error, healthy: false alarms", alarms, at_most=0)
    crew.notify("Model error, friction and spikes: one wheel dies")
    found = measure(failing, runs, crew)
    yield row(
        "Model error, one dies: healthy wheels excluded", found["healthy_excluded"], at_most=0
    )
    yield row("Model error, one dies: right isolations, %", 100 * found["isolated"] / runs)
    yield passed_row("Model error, one dies", found)
    yield row("Model error, one dies: worst settling, s", found["settling_time_s"]["max"])


def reproduce(seed: int, runs: int | None, crew: Crew) -> Iterator[dict[str, Any]]:
    yield from _settling(seed, runs or 1000, crew)
    yield from _model_error(seed, runs or 1000, crew)
    day = run_scenario(load_scenario("earth-observation", (), seed), Wiring("direct", False))
    yield row(
        "Earth observation: peak error, deg", day["peak_error_deg"], "accomplished", at_most=0.1
    )
    yield verdict_row("Earth observation", day)
