"""What the bench asks of a kind of device, and what it shows one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fsw.core.channels import Signal
from fsw.core.events import EventLog
from fsw.core.frames import ActuatorFrame, SensorFrame
from fsw.core.records import Record, Stored3
from hil.devices.drive import Drive
from hil.devices.faults import Faults, Word
from hil.dynamics.body import Body, Effector, Hook
from hil.scoring import Score


class Craft(Record):
    """The bench as a device sees it. Each model's state is there too, under the model's name."""

    tick: int
    period_s: float
    last_tick: int
    seed: int
    body: Body
    outside_body_nm: Stored3  # for telemetry
    frame: SensorFrame
    drive: Drive
    score: Score
    faults: Faults
    log: EventLog


class ScheduleEntry(Record):
    at_s: float
    commands: ActuatorFrame


@dataclass(frozen=True, eq=False)
class DeviceModel:
    """A hook is a kernel `(own state, craft)`. Only those of a craft's own devices are compiled."""

    name: str
    state: type[Record]
    kind: str = ""  # whose span in the device table the state gets, as `first` and `count`
    effector: Effector | None = None
    start: Hook = None
    obey: Hook = None  # takes its orders from `craft.drive.commands`
    sense: Hook = None  # fills its measurements in `craft.frame`, and keeps its own score
    detailed_sense: Hook = None  # in place of that, if the state `is_detailed`
    report: Hook = None  # works out what only its signals need
    screen: Hook = None  # also given an open-loop schedule, drops what the device would ignore
    words: Mapping[str, Mapping[str, Word]] = field(default_factory=dict)  # its faults, by kind
    whole_words: Mapping[str, Word] = field(default_factory=dict)  # of all its devices as one
    truth: Sequence[Signal] = ()
    signals: Sequence[Signal] = ()  # of the `bench` channel
    digested: Callable[[Any], Any] = lambda own: ()  # the last state, for the run's digest
    figures: Callable[[Any, Craft], dict[str, Any]] = lambda own, craft: {}  # even if not fitted
