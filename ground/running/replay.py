"""A recording's inputs and commands, through the flight code again."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fsw.core.events import LogReader, Mode
from fsw.core.records import block, build, new, new_array
from fsw.executive.assembly import new_flight
from fsw.executive.inputs import CAPACITY, InputRow, word_positions
from fsw.executive.operator import Operator
from fsw.executive.replay import replay_rows
from fsw.executive.table import Table
from fsw.fdir.isolations import Isolations, detections
from fsw.guidance.commanded import STOPS
from fsw.link.messages import RefusedError
from fsw.parts import names_in
from ground.design.table import design_table
from ground.errors import InputError, Notify
from ground.recording.reader import Recording, open_recording
from ground.running.assembly import announce_compiling, flight_code
from ground.running.monitor import described_event
from ground.scenario.code import code_of
from ground.scenario.loading import from_document
from ground.scenario.schema import Scenario

# The columns of the `flight` channel that hold a command, by the field that carries it.
_COMMAND_COLUMNS = {
    "wheel_torque_nm": "wheel{}_command_nm",
    "gimbal_rate_rad_s": "gimbal{}_command_rad_s",
    "thruster_duty": "thruster{}_command",
}
# The flight side's own events, by the conclusion that each gives about its part.
_CONCLUSIONS = {
    "isolated": ("_isolated", "sensor_stuck", "sensor_noisy"),
    "excluded": ("_excluded", "valve_shut", "user_isolated"),
}


class _Flight:
    def __init__(self, scenario: Scenario, parameters: dict[str, Any]) -> None:
        self.state = new_flight(build(Table, parameters), code_of(scenario))
        self.operator = Operator(self.state, scenario.counts)
        self.log = LogReader(self.state.log)
        self.steps = 0


def _commands(recording: Recording) -> dict[int, list[dict[str, Any]]]:
    """By the tick that they came before. They may be filed later than its inputs, so read ahead."""
    found = dict[int, list[dict[str, Any]]]()
    for _ in recording.inputs():
        pass
    for command in recording.commands:
        found.setdefault(command["after_step"], []).append(command)
    return found


class _Replay:
    def __init__(self, scenario: Scenario, parameters: dict[str, Any], path: Path) -> None:
        self._scenario, self._parameters, self.recording = scenario, parameters, Recording(path)
        self._commands = _commands(self.recording)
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


def _fly_again(
    scenario: Scenario, parameters: dict[str, Any], path: Path, last_tick: int | None = None
) -> _Replay:
    recording, again = Recording(path), _Replay(scenario, parameters, path)
    for words in recording.inputs():
        wanted = words if last_tick is None else words[words[:, 1] <= last_tick]
        again.feed(word_positions(recording.input_layout), wanted)
        if len(wanted) < len(words):
            break
    return again


def _row_from(recording: Recording, time_s: float) -> dict[str, float]:
    """The first `flight` row at or after this time, if any. It also reads all the events."""
    row: dict[str, float] = {}
    for channel, batch in recording.batches():
        if channel == "flight" and not row:
            for index in np.flatnonzero(batch["time_s"] >= time_s)[:1]:
                row = {name: float(values[index]) for name, values in batch.items()}
    return row


def _concluded(events: Iterable[dict[str, Any]], endings: Sequence[str], by_s: float) -> list[str]:
    parts = set()
    for event in events:
        if event["time_s"] <= by_s and event["event"].endswith(tuple(endings)):
            parts.add(event["target"])
        elif event["time_s"] <= by_s and event["event"] in ("part_restored", "rotor_restored"):
            parts.discard(event["target"])
    return sorted(parts)


def _commands_beside(row: dict[str, float], commands: Any) -> Iterator[tuple[str, float, float]]:
    columns = {
        pattern.format(number): value
        for field, pattern in _COMMAND_COLUMNS.items()
        for number, value in enumerate(commands[field].tolist(), 1)
    }
    for axis, value in zip("xyz", commands.dump_torque_nm.tolist(), strict=True):
        columns[f"dump_{axis}_nm"] = value
    return ((name, row[name], value) for name, value in columns.items() if name in row)


def _what_differs(
    scenario: Scenario, parameters: dict[str, Any], path: Path, tick: int
) -> dict[str, Any]:
    """`inputs` keeps only a fingerprint of each answer, so this looks at the next `flight` row."""
    recording, period_s = Recording(path), scenario.period_s
    row = _row_from(recording, (tick - 0.5) * period_s)
    tick = round(row["time_s"] / period_s) if row else tick
    again = _fly_again(scenario, parameters, path, tick)
    if again.commands.command_tick != tick:
        row, tick = {}, int(again.commands.command_tick)  # the inputs end before that row
    pairs: list[tuple[str, Any, Any]] = []
    if row:
        modes = (Mode(int(mode)).name.lower() for mode in (row["mode"], again.commands.mode))
        pairs.append(("mode", next(modes), next(modes)))
    for name, endings in _CONCLUSIONS.items():
        then, now = (
            _concluded(events, endings, (tick + 0.5) * period_s)
            for events in (recording.events, again.events)
        )
        pairs.append((name, then, now))
    return {
        "compared_time_s": round(tick * period_s, 9),
        "differences": [
            {"what": name, "recorded": then, "replayed": now}
            for name, then, now in itertools.chain(pairs, _commands_beside(row, again.commands))
            if then != now
        ],
    }


def replay(
    run: Path,
    settings: Sequence[str] = (),
    allow_code: bool = False,
    notify: Notify = lambda _: None,
) -> dict[str, Any]:
    recording = open_recording(run)
    if next(recording.inputs(), None) is None or recording.table is None:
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
    again = _fly_again(scenario, parameters, recording.path)
    tick, gap = again.first_difference, again.gap_tick
    where: dict[str, Any] = {"compared_time_s": None, "differences": []}
    if tick is not None:
        where = _what_differs(scenario, parameters, recording.path, tick)
    return {
        "identical": tick is None and gap is None,
        "first_difference_tick": tick,
        "first_difference_time_s": None if tick is None else round(tick * scenario.period_s, 9),
        **where,
        "other_version": recording.flight_code != flight_code(),
        "ticks": again.ticks,
        "complete": again.recording.complete,
        "inputs_lost_before_tick": gap,
        **detections(again.isolations, scenario.period_s),
        "recorded_detections": (again.recording.summary or {}).get("detections"),
        "excluded": names_in(int(again.commands.excluded)),
        "suspects": names_in(int(again.commands.suspected)),
        "events": again.events[:1000],
    }
