"""What is odd about a scenario, but can still be run."""

from collections.abc import Iterator

from ground.scenario.craft import NO_REAL_BODY, is_real_body
from ground.scenario.schema import Scenario


def warnings_for(scenario: Scenario) -> list[str]:
    found = []
    if not is_real_body(scenario.body.inertia):
        found.append(f"body.inertia: {NO_REAL_BODY}")
    expected = scenario.model.gyro_bias
    if expected and max(map(abs, scenario.sensors.gyro.bias)) > 3 * expected:
        found.append(
            "sensors.gyro.bias: is far above model.gyro_bias, so it will look like a fault"
        )
    found += _idle_keys(scenario)
    for number, fault in enumerate(scenario.faults, 1):
        if fault.at >= scenario.duration:
            found.append(f"faults.{number}.at: the run ends before this fault begins")
    found += _unfinished_guidance(scenario)
    found += _entries_after_the_end(scenario, "open_loop", "entry")
    for key, size in scenario._typing.bare_angles.items():
        found.append(
            f"{key}: a bare angle is read in radians, and {size:g} is above one turn; "
            f'for degrees write "{size:g} deg"'
        )
    return found


def _idle_keys(scenario: Scenario) -> Iterator[str]:
    model = scenario.model
    for kind in scenario.kinds:
        yield from kind.warnings(scenario)
    if not scenario.body.modes and bool(model.lowest_mode) != bool(model.flexible_share):
        yield "model.lowest_mode: without body.modes, it and model.flexible_share need each other"


def _entries_after_the_end(scenario: Scenario, name: str, noun: str) -> Iterator[str]:
    entries = getattr(scenario, name)
    for number, entry in enumerate(entries, 1):
        if entry.at >= scenario.duration:
            rest = ", as do all that follow" if number < len(entries) else ""
            yield (
                f"{name}.{number}.at: this {noun} begins at {entry.at:g} s, "
                f"after the run ends at {scenario.duration:g} s{rest}"
            )
            return


def _unfinished_guidance(scenario: Scenario) -> Iterator[str]:
    begun = [step for step in scenario.guidance if step.at < scenario.duration]
    # An earlier slew has either ended or been cut short by a hold.
    if begun and (end_s := begun[-1].at + (begun[-1].duration or 0.0)) > scenario.duration + 1e-9:
        yield (
            f"guidance.{len(begun)}.duration: this slew lasts until {end_s:g} s, "
            f"after the run ends at {scenario.duration:g} s"
        )
    yield from _entries_after_the_end(scenario, "guidance", "step")
