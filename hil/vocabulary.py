"""The one fault vocabulary: which target can have which fault, and what its value means."""

import difflib
import math
import re
from enum import IntEnum
from typing import NamedTuple

from fsw.core.kinds import PARTS, DeviceTable, split_name

MAX_FAULTS = 64
MAX_DELAY_TICKS = 255


class FaultKind(IntEnum):
    DEAD = 0
    LOSS = 1
    BIAS = 2
    STUCK = 3
    FRICTION = 4
    VISCOUS = 5
    SCALE = 6
    DRIFT = 7
    SPIKE = 8
    NOISE = 9
    SILENT = 10
    DROP = 11
    CORRUPT = 12
    DELAY = 13
    OPEN = 14
    REVERSED = 15


class Word(NamedTuple):
    text: str
    unit: str | None = None  # of the value; None where the fault takes none
    lowest: float = -math.inf
    highest: float = math.inf
    ramps: bool = True
    per_axis: bool = False  # the value may be three, for x, y and z


def _sensor_words(unit: str, drift_unit: str, per_axis: bool = False) -> dict[str, Word]:
    return {
        "bias": Word("added to the reading", unit, per_axis=per_axis),
        "scale": Word("factor on the reading; 1.15 reads 15% high", "", per_axis=per_axis),
        "drift": Word("a bias that grows at this rate", drift_unit, ramps=False),
        "stuck": Word("the last reading is repeated as if new", ramps=False),
        "spike": Word("added to one sample, or to one each `every`", unit, ramps=False),
        "noise": Word("added noise, one sigma", unit, 0.0),
        "silent": Word("no new readings", ramps=False),
    }


VOCABULARY = {
    "wheel": {
        "dead": Word("no motor torque; the rotor coasts"),
        "loss": Word("fraction of motor torque lost", "", 0.0, 1.0),
        "bias": Word("added to the motor torque", "N m"),
        "stuck": Word("the bearing seizes and the body takes the momentum", ramps=False),
        "friction": Word("added Coulomb friction", "N m", 0.0),
        "viscous": Word("added viscous friction", "N m s", 0.0),
        "reversed": Word("the motor turns against its command; the speed reads true", ramps=False),
    },
    "gimbal": {
        "dead": Word("the gimbal sticks where it is"),
        "loss": Word("fraction of the commanded rate lost", "", 0.0, 1.0),
        "bias": Word("added to the gimbal's rate", "rad/s"),
    },
    "rotor": {
        "dead": Word("the rotor runs down to rest"),
        "loss": Word("fraction of its speed lost", "", 0.0, 1.0),
        "bias": Word("added to its speed", "rad/s"),
    },
    "thruster": {
        "dead": Word("no thrust"),
        "loss": Word("fraction of its thrust lost", "", 0.0, 1.0),
        "open": Word("full thrust whatever the command, until its latch valve is shut"),
    },
    "gyro": _sensor_words("rad/s", "rad/s^2"),
    "tachometer": _sensor_words("rad/s", "rad/s^2"),
    "tracker": _sensor_words("rad", "rad/s"),
    "direction": _sensor_words("", "1/s", per_axis=True),
    "lidar": _sensor_words("m", "m/s", per_axis=True),
    "link": {
        "drop": Word("probability that a frame is lost, each way", "", 0.0, 1.0),
        "corrupt": Word("probability that a frame is damaged, each way", "", 0.0, 1.0),
        "delay": Word("added delay, each way", "s", 0.0),
        "silent": Word("nothing gets through", ramps=False),
    },
}


# The whole gyro, as a target, takes the faults that can differ from axis to axis.
WHOLE_GYRO_WORDS = {
    kind: word for kind, word in _sensor_words("rad/s", "", per_axis=True).items() if word.per_axis
}


class FaultError(ValueError):
    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}")
        self.key, self.cause = key, cause


class Injection(NamedTuple):
    """A fault in SI units. The fields are those of the INJECT message."""

    target: str
    kind: str
    value: float | list[float] | None = None
    at_s: float | None = None
    duration_s: float | None = None
    ramp_s: float = 0.0
    every_s: float | None = None


def targets(devices: DeviceTable | None = None) -> list[str]:
    """The parts that can have a fault: on this craft, or on any."""
    names = PARTS if devices is None else (*devices.names, "gyro", "link")
    return [name for name in names if PARTS[name].kind.name in VOCABULARY]


def part_of(target: str, devices: DeviceTable | None = None) -> int:
    fitted = targets(devices)
    if target in fitted:
        return PARTS[target].code
    if devices is not None and target in targets():
        kind = PARTS[target].kind
        alike = [name for name in fitted if PARTS[name].kind.is_actuator == kind.is_actuator]
        has = devices.describe([kind.name] if devices.counts[kind.name] else ())
        has = (
            has if kind.is_actuator else ", ".join(name for name in alike if name in devices.names)
        )
        raise FaultError("target", f"there is no {target}: this craft has {has}")
    nearest = difflib.get_close_matches(str(target).lower(), fitted, 1)
    guess = f" Did you mean {min(nearest)}?" if nearest else ""
    forms = ", ".join(dict.fromkeys(re.sub(r"\d+", "N", name) for name in fitted))
    raise FaultError(
        "target", f"'{target}' is not a target.{guess} Targets are {forms}, numbered from 1"
    )


def word_for(target: str, kind: str) -> Word:
    part_of(target)
    words = WHOLE_GYRO_WORDS if target == "gyro" else VOCABULARY[split_name(target)[0]]
    if kind not in words:
        raise FaultError("kind", f"{target} cannot have '{kind}'; it can have {', '.join(words)}")
    return words[kind]


def check(fault: Injection, devices: DeviceTable, period_s: float) -> None:
    """Refuse a fault that this craft cannot have, or that would have no effect as written."""
    part_of(fault.target, devices)
    word = word_for(fault.target, fault.kind)
    if word.unit is None and fault.value is not None:
        raise FaultError("value", f"'{fault.kind}' takes no value")
    if word.unit is not None:
        if fault.value is None:
            raise FaultError("value", f"'{fault.kind}' needs a value ({word.text})")
        sizes = fault.value if isinstance(fault.value, list) else [fault.value]
        if isinstance(fault.value, list) and not (word.per_axis and len(sizes) == 3):
            raise FaultError(
                "value", f"'{fault.kind}' takes one value{', or three' * word.per_axis}"
            )
        if not all(
            isinstance(size, int | float)
            and math.isfinite(size)
            and word.lowest <= size <= word.highest
            for size in sizes
        ):
            span = f"from {word.lowest:g} to {word.highest:g}"
            raise FaultError("value", f"'{fault.kind}' takes a finite value {span}")
        if fault.kind == "delay" and not 1 <= round(sizes[0] / period_s) <= MAX_DELAY_TICKS:
            span = f"{period_s:g} to {MAX_DELAY_TICKS * period_s:g} s"
            raise FaultError("value", f"a delay is 1 to {MAX_DELAY_TICKS} ticks, here {span}")
    times = {"at": fault.at_s, "until": fault.duration_s, "ramp": fault.ramp_s}
    for key, time_s in (times | {"every": fault.every_s}).items():
        if time_s is not None and not 0.0 <= time_s < 1e9:
            raise FaultError(key, "must be a time from 0 to 1e9 s, and `until` comes after `at`")
    if fault.duration_s is not None and fault.duration_s < period_s * (1 - 1e-9):
        raise FaultError("until", f"a fault lasts at least one tick ({period_s:g} s)")
    if fault.ramp_s and not word.ramps:
        raise FaultError("ramp", f"'{fault.kind}' cannot ramp")
    if fault.every_s is not None and (fault.kind != "spike" or fault.every_s < period_s):
        raise FaultError("every", "only a spike repeats, and at most once a tick")
