"""A recording's inputs and commands, through the flight code again."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np

from fsw.core.channels import Rows, columns, write_row
from fsw.core.events import LogReader, Mode
from fsw.core.frames import ActuatorFrame
from fsw.core.records import block, new
from fsw.core.refusal import RefusedError
from fsw.executive.assembly import Flight
from fsw.executive.inputs import CAPACITY
from fsw.executive.operator import Operator
from fsw.executive.replay import recorded_words, replay_rows
from fsw.executive.telemetry import FLIGHT_CHANNELS
from fsw.guidance.commanded import STOPS
from fsw.link.isolations import Isolations, detections
from ground.design.table import design_table
from ground.errors import InputError, Notify
from ground.recording.reader import Recording, open_recording
from ground.running.assembly import announce_compiling, flight_code
from ground.running.monitor import described_event
from ground.scenario.code import code_of
from ground.scenario.loading import from_document
from ground.scenario.schema import Scenario

# The flight side's own events, by the conclusion that each gives about its part.
_CONCLUSIONS = {
    "isolated": ("_isolated", "sensor_stuck", "sensor_noisy"),
    "excluded": ("_excluded", "valve_shut", "user_isolated"),
}


class _Flight:
    def __init__(self, scenario: Scenario, parameters: dict[str, Any]) -> None:
        self.state = Flight(parameters, code_of(scenario))
        self.operator = Operator(self.state)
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
        self.isolations.codes[: len(scenario.devices)] = [d.code for d in scenario.devices]

    @property
    def commands(self) -> Any:
        return self._flight.state.commands

    def commanded(self) -> dict[str, float]:
        """The last commands, under the names of their columns."""
        flight, fitted = FLIGHT_CHANNELS["flight"], self._scenario.fitted
        signals = [s for s in flight.signals if s.sources == [(ActuatorFrame, "devices.value")]]
        channel = flight._replace(signals=signals)
        rows = Rows({"": channel}, fitted, self._flight.state.memory, 1)
        write_row(rows.taps, rows.matrix, 0)
        names = (column.name for column in columns(channel, fitted))
        return dict(zip(names, rows.matrix[0].tolist(), strict=True))

    def _fly(self, layout: tuple[list[int], bool], rows: Any) -> None:
        flight, period_s, count, done = self._flight, self._scenario.period_s, len(rows), 0
        state, frame = flight.state, cast(Any, block(flight.state.sensors)).view(np.int64)
        fixed = block(state.pipeline), frame, block(state.commands), block(self.isolations)
        while done < count:
            flown, differs_at = replay_rows(*fixed, np.array(layout[0]), layout[1], rows[done:])
            if differs_at >= 0 and self.first_difference is None:
                self.first_difference = int(differs_at)
            done += flown
            self.events += [described_event(period_s, *entry) for entry in flight.log.take()]
        flight.steps, self.ticks = flight.steps + count, self.ticks + count

    def feed(self, layout: tuple[list[int], bool], words: Any) -> None:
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
            self._fly(layout, np.array(words[:count], np.int64))
            words = words[count:]


def _fly_again(
    scenario: Scenario, parameters: dict[str, Any], path: Path, last_tick: int | None = None
) -> _Replay:
    recording, again = Recording(path), _Replay(scenario, parameters, path)
    for words in recording.inputs():
        wanted = words if last_tick is None else words[words[:, 1] <= last_tick]
        again.feed(recorded_words(recording.input_layout, scenario.devices), wanted)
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
    pairs += [(name, row[name], now) for name, now in again.commanded().items() if name in row]
    return {
        "compared_time_s": round(tick * period_s, 9),
        "differences": [
            {"what": name, "recorded": then, "replayed": now}
            for name, then, now in pairs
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
    if (scenario.devices, scenario.rate) != (original.devices, original.rate):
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
        "events": again.events[:1000],
    }
