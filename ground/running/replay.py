"""A recording's inputs and commands, through the flight code again."""

import sys
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numpy as np

from fsw.core.events import LogReader, Mode
from fsw.core.frames import ActuatorFrame
from fsw.core.pipeline import Parameters
from fsw.core.records import Floats, block, new
from fsw.core.refusal import RefusedError
from fsw.executive.assembly import Flight
from fsw.executive.inputs import CAPACITY, FIRST_FIELD
from fsw.executive.operator import Operator
from fsw.executive.replay import recorded_words, replay_rows
from fsw.executive.telemetry import FLIGHT_CHANNELS
from fsw.guidance.commanded import STOPS
from fsw.link.isolations import Isolations, detections
from ground.design.table import design_table, flyable
from ground.errors import InputError, Notify
from ground.recording.reader import Recording, open_recording
from ground.running.assembly import announce_compiling, flight_code
from ground.running.monitor import described_event
from ground.scenario.code import code_of
from ground.scenario.loading import from_document
from ground.scenario.schema import Scenario

_Answer = tuple[int, list[float]]  # a tick, and its mode and commands
# For each conclusion about a part, the flight side's events that give it and those that end it.
_CLEARED = "part_restored", "part_recovered"
_CONCLUSIONS = {
    "isolated": (("_isolated", "sensor_stuck", "sensor_noisy"), _CLEARED),
    "excluded": (
        ("_excluded", "valve_shut", "user_isolated"),
        (*_CLEARED, "part_readmitted", "rotor_restored"),
    ),
}


def _commands(recording: Recording) -> dict[int, list[dict[str, Any]]]:
    """By the tick that they came before. They may be filed later than its inputs, so read ahead."""
    found = dict[int, list[dict[str, Any]]]()
    deque(recording.inputs(), 0)
    for command in recording.commands:
        found.setdefault(command["after_step"], []).append(command)
    return found


def _answer_columns(scenario: Scenario) -> dict[str, int]:
    """The `flight` channel's mode and commands, and where `replay_rows` puts each."""
    found = {"mode": scenario.devices.commanded}
    for signal in FLIGHT_CHANNELS["flight"].signals:
        if signal.sources == [(ActuatorFrame, "devices.value")]:
            span = scenario.devices.span(signal.per)
            found.update(zip(signal.columns(scenario.fitted), span, strict=False))
    return found


def _recorded_answers(recording: Recording, names: Iterable[str], rate: float) -> Iterator[_Answer]:
    for channel, batch in recording.batches():
        if channel == "flight":
            rows = np.column_stack([batch[name] for name in names]).tolist()
            yield from zip(np.rint(batch["time_s"] * rate).astype(int).tolist(), rows, strict=True)


def _concluded(
    events: Iterable[dict[str, Any]], endings: Sequence[str], undoing: Sequence[str], by_s: float
) -> list[str]:
    parts = set()
    for event in events:
        if event["time_s"] <= by_s and event["event"].endswith(tuple(endings)):
            parts.add(event["target"])
        elif event["time_s"] <= by_s and event["event"] in undoing:
            parts.discard(event["target"])
    return sorted(parts)


class _Comparison:
    """`inputs` keeps only a fingerprint of each answer, so this goes by the `flight` rows."""

    def __init__(self, scenario: Scenario, path: Path) -> None:
        self._recording, self._period_s = Recording(path), scenario.period_s
        self._columns = _answer_columns(scenario)
        self._recorded = _recorded_answers(self._recording, self._columns, scenario.rate)
        self._next: _Answer = -1, []
        self._first: tuple[int, list[tuple[str, Any, Any]]] | None = None
        self._largest, self._gap = cast(dict[str, Any] | None, None), 0.0

    def add(self, ticks: list[int], given: Floats) -> None:
        for tick, answer in zip(ticks, given[:, [*self._columns.values()]].tolist(), strict=True):
            while self._next[0] < tick:
                self._next = next(self._recorded, (sys.maxsize, []))
            if self._next[0] == tick:
                pairs = list(zip(self._columns, self._next[1], answer, strict=True))
                self._first = self._first or (tick, pairs)
                name, then, now = max(pairs[1:], key=lambda pair: abs(pair[1] - pair[2]))
                if abs(then - now) > self._gap:
                    self._gap, time_s = abs(then - now), round(tick * self._period_s, 9)
                    self._largest = _difference(name, then, now) | {"time_s": time_s}

    def result(self, tick: int, events: list[dict[str, Any]]) -> dict[str, Any]:
        """`tick` is the first to differ, and stands if no row follows it."""
        deque(self._recorded, 0)  # which reads the rest of the events
        tick, pairs = self._first or (tick, [])
        modes = [(name, *(Mode(int(m)).name.lower() for m in both)) for name, *both in pairs[:1]]
        by_s, logs = (tick + 0.5) * self._period_s, (self._recording.events, events)
        parts = [
            (name, *(_concluded(log, *names, by_s) for log in logs))
            for name, names in _CONCLUSIONS.items()
        ]
        return {
            "compared_time_s": round(tick * self._period_s, 9),
            "differences": [_difference(*p) for p in (*modes, *parts, *pairs[1:]) if p[1] != p[2]],
            "largest_difference": self._largest,
        }


def _difference(*items: Any) -> dict[str, Any]:
    return dict(zip(("what", "recorded", "replayed"), items, strict=True))


class _Replay:
    def __init__(self, scenario: Scenario, parameters: Parameters, path: Path) -> None:
        self._scenario, self._parameters, self.recording = scenario, parameters, Recording(path)
        self._commands, self.comparison = _commands(self.recording), _Comparison(scenario, path)
        layout = self.recording.input_layout
        self._places, self._is_protocol_1 = recorded_words(layout, scenario.devices)
        if FIRST_FIELD + len(self._places) != sum(size for _, size in layout):
            raise InputError(f"{path}: its inputs are not those of its scenario's craft")
        self.ticks, self.events = 0, list[dict[str, Any]]()
        self.first_difference: int | None = None
        self.gap_tick: int | None = None
        self.isolations = new(Isolations)
        self.isolations.codes[: len(scenario.devices)] = [d.code for d in scenario.devices]
        self._start()

    def _start(self) -> None:
        flight = self._flight = Flight(self._parameters, code_of(self._scenario))
        self._operator, self._log = Operator(flight), LogReader(flight.log)

    def _fly(self, rows: Any) -> None:
        flight, period_s = self._flight, self._scenario.period_s
        frame = cast(Any, block(flight.sensors)).view(np.int64)
        fixed = block(flight.pipeline), frame, block(flight.commands), block(self.isolations)
        given, done = np.zeros((len(rows), flight.devices.commanded + 1)), 0
        while done < len(rows):
            flown, differs_at = replay_rows(
                *fixed, self._places, self._is_protocol_1, rows[done:], given[done:]
            )
            if differs_at >= 0 and self.first_difference is None:
                self.first_difference = int(differs_at)
            done += flown
            self.events += [described_event(period_s, *entry) for entry in self._log.take()]
        self.ticks += len(rows)
        if self.first_difference is not None:
            since = rows[:, 1] >= self.first_difference
            self.comparison.add(rows[since, 1].tolist(), given[since])

    def feed(self, words: Any) -> None:
        """`words` has a row for each step, beginning with its number and its tick."""
        while len(words) and self.gap_tick is None:
            if words[0, 0] == 1 and self.ticks:
                self._start()  # it was restarted
            steps = int(self._flight.clock.steps)
            if words[0, 0] != steps + 1:
                self.gap_tick = int(words[0, 1])
                return
            for command in self._commands.pop(steps, ()):
                # With other settings, a part may never have been isolated.
                with suppress(RefusedError):
                    self._operator.apply(command["name"], {STOPS: False} | command["arguments"])
            follows = words[:CAPACITY, 0] == steps + 1 + np.arange(min(len(words), CAPACITY))
            ends = [later - steps for later in self._commands if later > steps]
            count = min([*ends, len(follows) if follows.all() else int(follows.argmin())])
            self._fly(np.array(words[:count], np.int64))
            words = words[count:]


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
    parameters = flyable(parameters, scenario, recording.path)
    announce_compiling(scenario, parameters, [replay_rows], notify)
    again = _Replay(scenario, parameters, recording.path)
    for words in Recording(recording.path).inputs():
        again.feed(words)
    tick, gap = again.first_difference, again.gap_tick
    where: dict[str, Any] = {"compared_time_s": None, "differences": [], "largest_difference": None}
    if tick is not None:
        where = again.comparison.result(tick, again.events)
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
