"""The real `fly` and `bench`, against a peer that was written from the manual."""

import itertools
import socket
from select import select

import pytest

from ground.running.replay import replay
from ground.scenario.writing import as_toml
from tests import peer
from tests.peer import ACTUATORS, FIELDS, GOODBYE, HELLO, KIND, SENSORS, TICK, VERSION, WELCOME
from tests.support import Run, fault, free_udp_port, repeating, scenario

# How long each flies, and its faults.
CRAFT = {
    "wheel-failure": (4, fault("wheel3", "dead", at=1), fault("gyro1", "silent", at=2, until=3)),
    "leo-diagnosis": (10, fault("direction3", "silent", at=2)),
    "cmg-faults": (2, fault("gimbal1", "dead", at=0.5)),
    "mars-rendezvous": (12, fault("thruster5", "open", at=3)),
    "hybrid": (8, fault("wheel1", "dead", at=1), fault("wheel2", "dead", at=2)),
}
WHEELS = [f"{kind}{n}" for kind in ("wheel", "tachometer") for n in (1, 2, 3, 4)]
WHEELS = peer.Craft([*WHEELS, "gyro1", "gyro2", "gyro3", "tracker"])
PATIENT = "--set", "link.peer_timeout=600", "--wait", 600, "--json"


@pytest.fixture
def link():
    with socket.socket(type=socket.SOCK_DGRAM) as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound


def translated(craft, message, heard, spoken):
    version, kind, *header = message[:FIELDS]
    fields = message[FIELDS:]
    if kind in (HELLO, WELCOME):
        assert fields[2] == craft.terms(1, 0.0)[2]
        assert (kind, heard) == (WELCOME, 1) or fields[3] == craft.terms(2, 0.0)[3]
        fields = craft.terms(spoken, fields[0])
    elif kind == SENSORS:
        fields = craft.write_sensors(spoken, craft.read_sensors(heard, fields))
    elif kind == ACTUATORS:
        fields = craft.write_actuators(spoken, craft.read_actuators(heard, fields))
    assert version == (1 if kind == HELLO else heard)
    return [1 if kind == HELLO else spoken, kind, *header, *fields]


@pytest.mark.parametrize("protocols", [(1, 2), (2, 1)], ids=["old flight", "old bench"])
@pytest.mark.parametrize("name", CRAFT)
def test_a_peer_that_translates_between_the_protocols_changes_nothing(
    polhode, link, name, protocols
):
    """The bench's protocol is the first, so the peer poses to it as a flight side of that one."""
    duration, *faults = CRAFT[name]
    flown = scenario(base=name, duration=duration, faults=faults, requirements={}, dispersions=[])
    (polhode.folder / "craft.toml").write_text(as_toml(flown))
    craft, bench, callers = peer.Craft(flown.devices.names), ("127.0.0.1", free_udp_port()), []

    def pump():
        if select([link], [], [], 0.05)[0]:
            data, sender = link.recvfrom(65536)
            callers[:] = callers if sender == bench else [sender]
            heard, spoken = protocols if sender == bench else protocols[::-1]
            message = translated(craft, peer.opened(data), heard, spoken)
            link.sendto(peer.framed(message), callers[0] if sender == bench else bench)

    with repeating(pump):
        flight = polhode.start("fly", "craft.toml", "--port", link.getsockname()[1])
        summary = polhode.summary(
            polhode.start("bench", "craft.toml", "--port", bench[1], "--no-record", "--json")
        )
        assert polhode.finish(flight).returncode == 0
    direct = Run(flown, record=False).summary
    for key in ("digest", "detections", "excluded", "mode", "check_fuel_kg"):
        assert summary.get(key) == direct.get(key)
    assert {found["target"] for found in direct["detections"]} == {f["target"] for f in faults}


class Caller:
    """One end of a link, which says a thing until it is answered."""

    def __init__(self, link, process, address=None):
        self._link, self._process, self._address = link, process, address
        self.restart(1)

    def restart(self, protocol):
        self.protocol, self._numbers, self.signing = protocol, itertools.count(1), ()

    def send(self, kind, tick, *fields, version=None):
        message = [version or self.protocol, kind, next(self._numbers), tick, None, *fields]
        self._link.sendto(peer.framed(message, *self.signing), self._address)

    def hear(self, kind, tick=None, say=lambda: None):
        """As a peer of its protocol would, it passes over later versions."""
        while self._process.poll() is None:
            say()
            while select([self._link], [], [], 0.2)[0]:
                data, self._address = self._link.recvfrom(65536)
                message = peer.opened(data)
                is_known = message[VERSION] <= self.protocol
                if is_known and message[KIND] == kind and tick in (None, message[TICK]):
                    return message
        raise AssertionError(self._process.stderr.read())

    def greet(self, terms):
        return self.hear(WELCOME, say=lambda: self.send(HELLO, 0, *terms, version=1))

    def answer(self, tick, **health):
        self.send(
            ACTUATORS, tick, *WHEELS.write_actuators(self.protocol, WHEELS.at_rest(tick, **health))
        )
        return WHEELS.read_sensors(self.protocol, self.hear(SENSORS, tick + 1)[FIELDS:])


def call_bench(polhode, link, *flags):
    port = free_udp_port()
    bench = polhode.start("bench", "wheel-failure", "--port", port, "--no-record", *PATIENT, *flags)
    return bench, Caller(link, bench, ("127.0.0.1", port))


def test_a_flight_side_may_restart_with_the_other_protocol_on_a_signed_link(polhode, link):
    key = b"a key that both computers were given"
    (polhode.folder / "link.key").write_bytes(key)
    bench, flight = call_bench(polhode, link, "--key-file", "link.key")
    for tick, protocol in enumerate((2, 1, 2)):
        nonce = bytes([tick]) * 16
        flight.restart(protocol)
        flight.signing = key, b"knock"

        def knock(nonce=nonce):
            flight.send(peer.KNOCK, 0, nonce, version=1)

        while True:  # an earlier knock may have been answered twice
            challenge = flight.hear(peer.CHALLENGE, say=knock)
            if peer.opened(peer.framed(challenge, key, b"challenge", nonce)) == challenge:
                break
        flight.signing = key, b"flight", nonce, challenge[FIELDS]
        welcome = flight.greet(WHEELS.terms(protocol, 0.02))
        assert (welcome[VERSION], welcome[TICK]) == (protocol, tick)
        sample = flight.answer(tick, wheel2=2 | 8 << 4)
        assert (sample["tick"], sample["tracker", 0]) == (tick + 1, pytest.approx(0.8, abs=0.01))
    flight.send(GOODBYE, 0)
    (found,) = polhode.summary(bench)["detections"]
    assert (found["target"], found["kind"], found["cleared_s"]) == ("wheel2", "torque", None)


def test_the_bench_counts_frames_that_do_not_fit_and_ignores_bits_that_it_does_not_know(
    polhode, link
):
    bench, flight = call_bench(polhode, link)
    flight.restart(2)
    flight.greet(WHEELS.terms(2, 0.02))
    sound = WHEELS.write_actuators(2, WHEELS.at_rest(0))
    healths = [0] * 11, [0] * 13, [2**63] * 12, [0.5] * 12, [None] * 12, 0, {}
    for health in healths:
        flight.send(ACTUATORS, 0, *sound[:4], health, *sound[5:])
    flight.send(ACTUATORS, 0, *sound[:-1])
    flight.send(ACTUATORS, 0, *WHEELS.write_actuators(1, WHEELS.at_rest(0)), version=1)
    flight.send(ACTUATORS, 0, *sound, version=3)
    flight.send(WELCOME, 0, *WHEELS.terms(1, 0.02), version=1)  # which a bench has no use for
    flight.answer(0, wheel1=2**62 | 8, wheel2=2**62 | 2, gyro1=-1)
    flight.send(GOODBYE, 0)
    summary = polhode.summary(bench)
    counters, found = summary["link"]["bench"], summary["detections"]
    assert (counters["malformed"], counters["unknown"]) == (len(healths) + 1, 2)
    assert [(d["target"], d["kind"]) for d in found if d["target"] != "gyro1"] == [
        ("wheel2", "unknown")
    ]
    assert (len(found), summary["excluded"]) == (11, ["gyro1"])


def test_the_flight_side_follows_the_newest_welcome_and_refuses_another_craft(polhode, link):
    flight = polhode.start("fly", "wheel-failure", "--port", link.getsockname()[1], *PATIENT)
    bench = Caller(link, flight)
    bench.hear(HELLO)
    for tick, protocol in enumerate((1, 2, 1)):
        bench.protocol, sample = protocol, {"tick": tick, ("tracker", 0): 1.0}
        bench.send(WELCOME, tick, *WHEELS.terms(protocol, 0.02))
        bench.send(SENSORS, tick, *WHEELS.write_sensors(3 - protocol, sample), version=3 - protocol)
        bench.send(SENSORS, tick, *WHEELS.write_sensors(protocol, sample))
        answer = bench.hear(ACTUATORS, tick)
        assert answer[VERSION] == protocol
        assert WHEELS.read_actuators(protocol, answer[FIELDS:])["tick"] == tick
    bench.send(WELCOME, 0, *peer.Craft(WHEELS.names[:-1]).terms(2, 0.02), version=2)
    done = polhode.finish(flight)
    assert done.returncode == 1
    assert "the flight side has tracker, but the bench has no such device" in done.stderr


def test_a_craft_with_more_sensors_flies_in_protocol_2_and_refuses_protocol_1(polhode, link):
    axes = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]]
    sensors = {"gyro": {"axes": axes, "noise": 1e-5}, "trackers": [{"noise": 1e-5}] * 2}
    faults = [fault("gyro4", "silent", at=0.5), fault("tracker1", "silent", at=0.5)]
    flown = scenario(sensors=sensors, faults=faults, duration=3, requirements={}, dispersions=[])
    (polhode.folder / "craft.toml").write_text(as_toml(flown))
    summary = polhode.json("run", "craft.toml", "--link", "udp", "--out", "run")
    assert summary["digest"] == Run(flown, record=False)["digest"]
    assert [found["target"] for found in summary["detections"]] == ["gyro4", "tracker1"]
    assert replay(polhode.folder / "run")["identical"]

    port = free_udp_port()
    bench = polhode.start("bench", "craft.toml", "--port", port, "--no-record", *PATIENT)
    welcome = Caller(link, bench, ("127.0.0.1", port)).greet(WHEELS.terms(1, 0.02))
    assert welcome[FIELDS + 2] == {"wheels": 4, "gyro4": 1, "tracker1": 1, "tracker2": 1}
    assert "protocol 1, which has no gyro4, tracker1, tracker2" in polhode.finish(bench).stderr
