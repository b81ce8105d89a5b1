"""Both protocols as docs/protocol.md gives them. Nothing here comes from Polhode's code."""

import hmac
import itertools
import re
import zlib

import msgpack
from cobs import cobs

HELLO, WELCOME, SENSORS, ACTUATORS, IDLE, GOODBYE, KNOCK, CHALLENGE = range(1, 9)
VERSION, KIND, TICK, FIELDS = 0, 1, 3, 5
NEVER_US = 2**32 - 1
REPORTS = {"gimbal": 2, "thruster": 2, "tracker": 4, "direction": 3, "lidar": 3}  # the rest, one
SENSING, COMMANDED = "tachometer gyro tracker direction lidar", "wheel gimbal thruster dumper"
FIRST_BITS = {"wheel": 0, "tachometer": 8, "gyro": 16, "tracker": 19, "gimbal": 21, "rotor": 29}
FIRST_BITS |= {"direction": 37, "thruster": 42, "lidar": 58}
COUNTED = {"wheels": "wheel", "cmgs": "gimbal", "directions": "direction", "dumpers": "dumper"}
COUNTED |= {"thrusters": "thruster"}
# The bits of a status that `isolated`, `excluded`, `suspected` and the ten findings stand for.
FLAGS = 2, 4, 1, *(8 << finding for finding in range(10))
# Protocol 1's SENSORS after the tick: a kind, and which of its values, or None for its ages.
READINGS = [
    *(("gyro", [0]), ("gyro", None), ("tracker", [0, 1, 2, 3]), ("tracker", None)),
    *(("tachometer", [0]), ("tachometer", None), ("wheel", [0])),
    *(("gimbal", [0]), ("gimbal", [1]), ("rotor", [0])),
    *(("direction", [0]), ("direction", [1]), ("direction", [2]), ("direction", None)),
    *(("dumper", [0]), ("thruster", [0]), ("thruster", [1]), ("lidar", [0, 1, 2]), ("lidar", None)),
]


def framed(message, key=None, *context):
    def body(tag):
        return msgpack.packb([*message[:4], tag, *message[FIELDS:]])

    session = key and hmac.digest(key, b"/".join(context), "sha256")
    whole = body(key and hmac.digest(session, body(bytes(16)), "sha256")[:16])
    return cobs.encode(whole + zlib.crc32(whole).to_bytes(4, "little")) + b"\0"


def opened(data):
    checked = cobs.decode(data[:-1])
    assert zlib.crc32(checked[:-4]).to_bytes(4, "little") == checked[-4:]
    return msgpack.unpackb(checked[:-4])


def kind_of(name):
    return name.rstrip("0123456789")


def trimmed(fields):
    return list(itertools.dropwhile(lambda field: field == [], fields[::-1]))[::-1]


class Craft:
    """Reads and writes fields. A sample or an answer is kept by the name of each device."""

    def __init__(self, names):
        self.names = names

    def of(self, kinds):
        return [name for name in self.names if kind_of(name) in kinds.split()]

    def terms(self, protocol, period_s, realtime=False):
        if protocol == 2:
            return [period_s, realtime, {}, {"protocol": 2, "devices": self.names}]
        return [period_s, realtime, {k: n for k, v in COUNTED.items() if (n := len(self.of(v)))}]

    def _places(self):
        for kind, indices in READINGS:
            is_kept = kind == "tracker" or (kind == "lidar" and bool(self.of("thruster")))
            names = self.of(kind) or [kind] * is_kept
            yield [(name, index) for name in names for index in indices or ["age"]]

    def _places_2(self):
        values = [(name, i) for name in self.names for i in range(REPORTS.get(kind_of(name), 1))]
        return [[(name, "age") for name in self.of(SENSING)], values]

    def read_sensors(self, protocol, fields):
        tick, *fields = fields
        layout = self._places_2() if protocol == 2 else trimmed(list(self._places()))
        if protocol == 1:
            fields[3] = [fields[3]]
        pairs = (zip(*pair, strict=True) for pair in zip(layout, fields, strict=True))
        return {"tick": tick} | dict(itertools.chain(*pairs))

    def write_sensors(self, protocol, sample):
        layout = self._places_2() if protocol == 2 else trimmed(list(self._places()))
        fields = [[sample.get(p, NEVER_US if p[1] == "age" else 0.0) for p in f] for f in layout]
        if protocol == 1:
            (fields[3],) = fields[3]
        return [sample["tick"], *fields]

    def _bit(self, name):
        number = int(re.sub(r"\D", "", name) or 1)
        return 0 if kind_of(name) == "dumper" else 1 << FIRST_BITS[kind_of(name)] + number - 1

    def at_rest(self, tick, **health):
        return {
            "tick": tick,
            "mode": 2,
            "commands": dict.fromkeys(self.of(COMMANDED), 0.0),
            "shut": [0] * len(self.of("thruster")),
            "health": dict.fromkeys(self.names, 0) | health,
            "demand": [0.0] * 3 * bool(self.of("gimbal")),
            "check": [0.0] * bool(self.of("thruster")),
        }

    def read_actuators(self, protocol, fields):
        if protocol == 2:
            tick, mode, commands, shut, health, demand, check = fields
        else:
            length = len(self.write_actuators(1, self.at_rest(0)))
            tick, wheels, mode, *words = fields[:6]
            gimbals, demand, dumpers, duties, shut, check = [*fields[6:length], *[[]] * 6][:6]
            commands, check = wheels + gimbals + duties + dumpers, [check] * bool(duties)
            words += itertools.chain(*fields[length:])
            health = [
                sum(flag for flag, word in zip(FLAGS, words, strict=False) if word & bit)
                for bit in map(self._bit, self.names)
            ]
        return {"tick": tick, "mode": mode, "shut": shut, "demand": demand, "check": check} | {
            "commands": dict(zip(self.of(COMMANDED), commands, strict=True)),
            "health": dict(zip(self.names, health, strict=True)),
        }

    def write_actuators(self, protocol, answer):
        tick, mode, commands, shut, health, demand, check = map(
            answer.get, ("tick", "mode", "commands", "shut", "health", "demand", "check")
        )
        if protocol == 2:
            return [tick, mode, [*commands.values()], shut, [*health.values()], demand, check]
        wheels, gimbals, duties, dumpers = (
            [commands[name] for name in self.of(kind)] for kind in COMMANDED.split()
        )
        words = [sum(self._bit(name) for name in health if health[name] & flag) for flag in FLAGS]
        fields = [tick, wheels, mode, *words[:3], gimbals, demand, dumpers, duties, shut, *check]
        return trimmed(fields) + [words[3:]] * any(words[3:])
