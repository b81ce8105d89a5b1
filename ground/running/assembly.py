"""What every harness needs: the channels, a bench for a scenario, and word of a slow start."""

from typing import Any

from fsw.core.kernel import is_compiled, kernel_digest
from fsw.core.pipeline import Parameters
from fsw.executive.assembly import chosen_steps
from fsw.executive.telemetry import FLIGHT_CHANNELS
from ground.errors import Notify
from ground.scenario.bench_parameters import bench_parameters
from ground.scenario.schema import Scenario
from hil.bench import Bench, bench_kernels, fill_slots, new_bench
from hil.telemetry import BENCH_CHANNELS
from hil.vocabulary import add_fault

CHANNELS = BENCH_CHANNELS | FLIGHT_CHANNELS
_COMPILING = "Compiling the kernels. This takes about half a minute, and only the first time"


def flight_code() -> str:
    """A digest of the flight kernels' source, and of the version of Numba that compiles it."""
    return kernel_digest("fsw.executive.assembly")


def announce_compiling(
    scenario: Scenario, parameters: Parameters | None, harness: list[Any], notify: Notify
) -> None:
    flight = [] if parameters is None else chosen_steps(parameters)
    plant = (
        {}
        if all(function.__module__.startswith("fsw") for function in harness)
        else bench_kernels(new_bench(bench_parameters(scenario)))
    )
    if not is_compiled(*harness, *(step.function for step in flight), *plant.values()):
        notify(_COMPILING)


def bench_for(
    scenario: Scenario, parameters: dict[str, Any] | None = None, spent: Bench | None = None
) -> Bench:
    """A campaign works out `parameters` beforehand, and has a `spent` bench to use again."""
    bench = new_bench(parameters or bench_parameters(scenario), spent)
    fill_slots(bench)
    for fault in scenario.faults:
        add_fault(bench.faults, fault.injection(), scenario.period_s, 0)
    return bench
