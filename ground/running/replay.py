"""A recording's inputs and commands, through the flight code again."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fsw.diagnosis.isolations import Isolations, detections
from fsw.events import LogReader
from fsw.executive.assembly import new_flight
from fsw.executive.inputs import CAPACITY, InputRow, word_positions
from fsw.executive.operator import Operator
from fsw.executive.replay import replay_rows
from fsw.executive.table import Table
from fsw.guidance.commanded import STOPS
from fsw.link.messages import RefusedError
from fsw.parts import names_in
from fsw.records import block, build, new, new_array
from ground.design.table import design_table
from ground.errors import InputError, Notify
from ground.recording.reader import Recording, open_recording
from ground.running.assembly import announce_compiling
from ground.running.monitor import described_event
from ground.scenario.code import code_of
from ground.scenario.loading import from_document
from ground.scenario.schema import Scenario


class _Flight:
    def __init__(self, scenario: Scenario, parameters: dict[str, Any]) -> None:
        self.state = new_flight(build(Table, parameters), code_of(scenario))
        self.operator = Operator(self.state, scenario.counts)
        self.log = LogReader(self.state.log)
        self.steps = 0


def _commands(path: Path) -> dict[int, list[dict[str, Any]]]:
    """By the tick that they came before. They may be filed later than its inputs, so read ahead."""
    recording, found = Recording(path), dict[int, list[dict[str, Any]]]()
    for _ in recording.inputs():
        pass
    for command in recording.commands:
        found.setdefault(command["after_step"], []).append(command)
    return found


class _Replay:
    def __init__(self, scenario: Scenario, parameters: dict[str, Any], path: Path) -> None:
        self._scenario, self._parameters, self._commands = scenario, parameters, _commands(path)
        self._flight = _Flight(scenario, parameters)
        self.ticks, self.events = 0, list[dict[str, Any]]()
        self.first_difference: int | None = None
        self.gap_tick: int | None = None
        self.isolations = new(Isolations)
        self._rows: Any = new_array(InputRow, CAPACITY)

    @property
    def commands(self) -> Any:
        return self._flight.state.commands

    def _fly(self, count: int) -> None:
        flight, period_s = self._flight, self._scenario.period_s
        done = 0
        while done < count:
            flown, differs_at = replay_rows(
                block(flight.state), self._rows[done:count], block(self.isolations)
            )
            if differs_at >= 0 and self.first_difference is None:
                self.first_difference = int(differs_at)
            done += flown
            self.events += [described_event(period_s, *entry) for entry in flight.log.take()]
        flight.steps, self.ticks = flight.steps + count, self.ticks + count

    def feed(self, positions: list[int], words: Any) -> None:
        """`words` has a row for each step, beginning with its number and its tick."""
        while len(words) and self.gap_tick is None:
            if words[0, 0] == 1 and self._flight.steps:
                self._flight = _Flight(self._scenario, self._parameters)  # it was restarted
            steps = self._flight.steps
            if words[0, 0] != steps + 1:
                self.gap_tick = int(words[0, 1])
                return
            for command in self._commands.pop(steps, ()):
                try:
                    self._flight.operator.apply(
                        command["name"], {STOPS: False} | command["arguments"]
                    )
                except RefusedError:
                    continue  # with other settings, a part may never have been isolated
            follows = words[:CAPACITY, 0] == steps + 1 + np.arange(min(len(words), CAPACITY))
            ends = [later - steps for later in self._commands if later > steps]
            count = min([*ends, len(follows) if follows.all() else int(follows.argmin())])
            self._rows.view(np.int64).reshape(CAPACITY, -1)[:count, positions] = words[:count]
            self._fly(count)
            words = words[count:]


def replay(
    run: Path,
    settings: Sequence[str] = (),
    allow_code: bool = False,
    notify: Notify = lambda _: None,
) -> dict[str, Any]:
    recording = open_recording(run)
    batches = recording.inputs()
    first = next(batches, None)
    if first is None or recording.table is None:
        cause = "it is open loop, from `bench` alone, or was made with recording.inputs = false"
        cause = cause if recording.complete else "it is cut off before the first of them"
        raise InputError(f"{recording.path} holds no flight inputs: {cause}")
    told = recording.flight_scenario or recording.scenario
    original = from_document(told, str(recording.path), (), allow_code)
    scenario = from_document(told, str(recording.path), settings, allow_code)
    if (scenario.counts.hardware, scenario.rate) != (original.counts.hardware, original.rate):
        raise InputError("--set: a replay cannot change the rate, or what the craft is fitted with")
    parameters = (design_table(scenario, notify) if settings else recording.table)["parameters"]
    announce_compiling(scenario, parameters, [replay_rows], notify)
    again, positions = (
        _Replay(scenario, parameters, recording.path),
        word_positions(recording.input_layout),
    )
    again.feed(positions, first)
    for words in batches:
        again.feed(positions, words)
    gap = again.gap_tick
    return {
        "identical": again.first_difference is None and gap is None,
        "first_difference_tick": again.first_difference,
        "ticks": again.ticks,
        "complete": recording.complete,
        "inputs_lost_before_tick": gap,
        **detections(again.isolations, scenario.period_s),
        "recorded_detections": (recording.summary or {}).get("detections"),
        "excluded": names_in(int(again.commands.excluded)),
        "suspects": names_in(int(again.commands.suspected)),
        "events": again.events[:1000],
    }
