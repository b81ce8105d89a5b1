"""A whole scenario, in SI units."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from fsw.core.kinds import DeviceTable, device_table, numbered
from fsw.plugin import MAX_PARAMETERS
from ground.devices.cmg.keys import Cmgs
from ground.devices.dumper import Dumping
from ground.devices.kind import Actuator, Kind, Rotors, Sheet
from ground.devices.registry import ACTUATORS, SENSORS
from ground.devices.thruster.keys import Thrusters
from ground.devices.wheel.keys import Wheels
from ground.devices.wheel.real import RealWheel
from ground.scenario import flight_sections as flight
from ground.scenario import plant_sections as plant
from ground.scenario import values
from ground.scenario.model_sections import Model
from ground.scenario.requirements import Requirements
from ground.scenario.typed_angles import with_typed_angles
from ground.scenario.units import Quantity
from ground.scenario.values import Section

SCENARIO_FORMAT = 1
_RESIDUALS = 16  # of the geometric detector
MAX_SEED = 2**63 - 1


class Link(Section):
    baud: Annotated[int, Field(ge=50, le=100_000_000)] = 921_600
    """Of a serial link."""
    timeout: values.Interval | None = None
    """Silence after which drive is cut and safe mode begins; 0.25 s, or 5 ticks if longer."""
    peer_timeout: values.Interval = 5.0
    """Silence, by the wall clock, after which the other process is taken to be dead."""


class Recording(Section):
    period: values.Interval | None = None
    """Time between recorded rows; every tick if left out. Results always use every tick."""
    inputs: bool = True
    """Keep the flight side's inputs on every tick, about 100 bytes each, for `polhode replay`."""


class Code(Section):
    file: Annotated[str, Field(min_length=1, max_length=1000)]
    """Your own [flight code](python.md#your-own-flight-code), relative to the scenario's file."""
    controller: str | None = None
    """The kernel in it that replaces the control law while pointing."""
    detector: str | None = None
    """The kernel in it that names a faulty actuator."""
    parameters: Annotated[
        list[Annotated[float, Quantity("")]], Field(max_length=MAX_PARAMETERS)
    ] = []
    """Up to 32 numbers for them."""
    source: str | None = None
    """The file's text, which recordings and campaigns keep. If given, the file is not read."""


class Normal(Section):
    mean: Any = None
    """The nominal value if left out."""
    sigma: Any
    """Standard deviation."""


class Dispersion(Section):
    key: str
    """The dotted key to vary. See [campaigns](campaigns.md)."""
    uniform: list[Any] | None = None
    """Lowest and highest value."""
    normal: Normal | None = None
    choice: list[Any] | None = None
    """Values to pick from, each as likely."""
    same_as: str | None = None
    """Copy this key's value, as drawn so far."""
    relative: bool = False
    """The draw is a factor on the nominal value."""
    together: bool = False
    """One draw serves every axis or wheel, not one each."""
    when: dict[str, Any] = {}
    """Vary the key only in cases where these keys have these values, or one of a list."""
    angles: Annotated[list[float], Quantity("rad", "vector")] | None = None
    """The nominal attitude's yaw, pitch and roll, which its quaternion may leave open.

    It is filled in from an attitude that is typed as angles."""


class Scenario(Section):
    format: Literal[1] = 1
    """Version of the file format."""
    name: Annotated[str, Field(min_length=1, max_length=200)] = "scenario"
    """Shown in summaries and reports; the file's name if left out."""
    description: Annotated[str, Field(max_length=10_000)] = ""
    """Shown in reports."""
    duration: values.Interval
    """Length of the run."""
    rate: values.Frequency = 50.0
    """Ticks per second."""
    seed: Annotated[int, Field(ge=0, le=MAX_SEED)] = 1
    """Of all noise."""
    body: plant.Body
    initial: plant.Initial = plant.Initial()
    wheels: Wheels | None = None
    real_wheels: list[RealWheel] = []
    cmgs: Cmgs | None = None
    thrusters: Thrusters | None = None
    approach: flight.Approach | None = None
    orbit: plant.Orbit | None = None
    environment: plant.Environment = plant.Environment()
    dumping: Dumping | None = None
    sensors: plant.Sensors = plant.Sensors()
    faults: list[plant.Fault] = []
    open_loop: list[plant.OpenLoop] = []
    guidance: list[flight.Guidance] = []
    model: Model = Model()
    navigation: flight.Navigation = flight.Navigation()
    control: flight.Control = flight.Control()
    diagnosis: flight.Diagnosis = flight.Diagnosis()
    allocation: flight.Allocation = flight.Allocation()
    executive: flight.Executive = flight.Executive()
    code: Code | None = None
    link: Link = Link()
    recording: Recording = Recording()
    requirements: Requirements = Requirements()
    dispersions: list[Dispersion] = []
    _typing: values.Typing = values.Typing()

    @model_validator(mode="before")
    @classmethod
    def _keep_typed_angles(cls, raw: Any) -> Any:
        return with_typed_angles(raw)

    @property
    def period_s(self) -> float:
        return 1.0 / self.rate

    @property
    def ticks(self) -> int:
        return math.floor(self.duration * self.rate + 1e-6)

    @property
    def actuators(self) -> dict[Actuator, Sheet]:
        """The kinds that it has, and their tables."""
        return {kind: sheet for kind in ACTUATORS if (sheet := getattr(self, kind.table))}

    @property
    def rotors(self) -> list[Rotors]:
        return [sheet for sheet in self.actuators.values() if isinstance(sheet, Rotors)]

    @property
    def kinds(self) -> list[Kind]:
        return [*self.actuators, *SENSORS]

    @property
    def devices(self) -> DeviceTable:
        names = [name for kind in SENSORS for name in kind.parts(self)]
        for kind, sheet in self.actuators.items():
            names += [name for part in kind.unit_parts for name in numbered(part, sheet.count)]
        return device_table(*names)

    @property
    def fitted(self) -> dict[str, int]:
        """How many it has of each thing that has columns in a channel."""
        methods, is_skewed = self.diagnosis_methods, self.sensors.gyro.is_skewed
        is_watched = bool(methods & {"sensor-monitor", "geometric", "observer-bank"})
        return dict(self.devices.counts) | {
            "sensor-monitor": int(is_watched),
            f"{'skew' if is_skewed else 'body'}-gyro-monitor": int(is_watched),
            "numbered-trackers": len(self.sensors.trackers),
            "residual": _RESIDUALS * ("geometric" in methods),
            "observer-bank": int("observer-bank" in methods),
        }

    @property
    def orbit_rad_s(self) -> float:
        return math.sqrt(self.orbit.mu / self.orbit.radius**3) if self.orbit else 0.0

    @property
    def allocation_method(self) -> str:
        """A paper's allocator serves one kind of actuator."""
        own = [kind.allocator for kind in self.actuators if kind.points]
        is_papers = self.control.method in flight.PAPER_METHODS and len(own) == 1
        return self.allocation.method or (own[0] if is_papers else "bounded")

    @property
    def diagnosis_methods(self) -> set[str]:
        stated = self.diagnosis.methods
        methods = {name for kind in self.actuators for name in kind.detectors}
        methods |= {"unknown-input-bank"} if self.translates else set()
        drag = self.environment.drag
        centre = drag and (self.model.centre_of_pressure or drag.centre_of_pressure)
        if self.sensors.directions and centre and any(centre):
            methods.add("geometric")
        methods = methods if stated is None else set(stated)
        if self.control.method == "fault-aware-corrected":
            methods |= {"wheel-sliding-mode", "body-sliding-mode"}
        if self.allocation_method in ("weighted", "singularity-robust"):
            methods |= {"gimbal-adaptive"}
        return methods

    @property
    def translates(self) -> bool:
        """Whether the craft moves relative to a target. Otherwise thrusters only turn it."""
        can_move = any(kind.gives_force for kind in self.actuators)
        return can_move and bool(self.approach or not self.rotors)

    @property
    def is_open_loop(self) -> bool:
        return bool(self.open_loop) or not any(kind.points for kind in self.actuators)

    @property
    def link_timeout_s(self) -> float:
        return self.link.timeout or max(0.25, 5 * self.period_s)

    @property
    def record_every(self) -> int:
        return max(round((self.recording.period or 0.0) * self.rate), 1)

    def sample_period_s(self, rate_hz: float | None) -> float:
        return 1.0 / min(rate_hz or self.rate, self.rate)
