"""A peer that knows only protocol 1. It says what the released side said, byte for byte."""

import hmac
import socket
import zlib

import msgpack
import numpy as np
import pytest
from cobs import cobs

from tests.compatibility.released import ACTUATORS, SAMPLES
from tests.compatibility.shell import eventually, free_port

HELLO, WELCOME, SENSORS, ACTUATORS_FRAME, GOODBYE, KNOCK, CHALLENGE = 1, 2, 3, 4, 6, 7, 8
KIND, TICK, TAG, FIELDS = 1, 3, 4, 5
BRIEF = "--set duration=2 --set link.peer_timeout=60 --wait 900 --json"


def opened(frame):
    data = cobs.decode(frame)
    assert zlib.crc32(data[:-4]).to_bytes(4, "little") == data[-4:]
    return msgpack.unpackb(data[:-4])


def said_by(name, side):
    """Each kind's frames by tick, the first time that they were sent."""
    found = {}
    for frame in (SAMPLES / "link" / f"{name}.{side}").read_bytes().split(b"\0")[:-1]:
        message = opened(frame)
        found.setdefault(message[KIND], {}).setdefault(message[TICK], frame)
    return found


def signed(message, key, *context):
    def body(tag):
        return msgpack.packb([*message[:TAG], tag, *message[FIELDS:]])

    session = hmac.digest(key, b"/".join(context), "sha256")
    whole = body(hmac.digest(session, body(bytes(16)), "sha256")[:16])
    return cobs.encode(whole + zlib.crc32(whole).to_bytes(4, "little"))


def layout(fields):
    return [[type(item) for item in f] if isinstance(f, list) else type(f) for f in fields]


def like_released(message, frame):
    """The fields that the release knew, which must be laid out as they were."""
    released = opened(frame)[FIELDS:]
    fields = message[FIELDS : FIELDS + len(released)]
    assert layout(fields) == layout(released)
    return fields, released


class Peer:
    def __init__(self, link, job, address=None):
        self._link, self._job, self._address = link, job, address
        link.settimeout(0.2)

    def send(self, frame):
        self._link.sendto(frame + b"\0", self._address)

    def ask(self, frame, kind, tick=None):
        """Say it until that answer comes. Frames of other versions are passed over."""

        def look():
            if frame:
                self.send(frame)
            try:
                while True:
                    data, self._address = self._link.recvfrom(65536)
                    for message in map(opened, data.split(b"\0")[:-1]):
                        if message[:2] == [1, kind] and tick in (None, message[TICK]):
                            return message
            except TimeoutError:
                assert self._job.process.poll() is None, self._job.stderr

        return eventually(look)


@pytest.fixture
def link():
    with socket.socket(type=socket.SOCK_DGRAM) as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound


def start_bench(shell, link, name, more=""):
    port = free_port(socket.SOCK_DGRAM)
    line = f"bench scenarios/{name}.toml --port 127.0.0.1:{port} --no-record {BRIEF} {more}"
    job = shell.start(line)
    return job, Peer(link, job, ("127.0.0.1", port))


@pytest.mark.parametrize("name", ACTUATORS)
def test_a_released_flight_side_flies_todays_bench(shell, link, name):
    flight, bench = said_by(name, "flight"), said_by(name, "bench")
    job, peer = start_bench(shell, link, name)
    terms, released = like_released(peer.ask(flight[HELLO][0], WELCOME), bench[WELCOME][0])
    assert terms == released
    *frames, last = flight[ACTUATORS_FRAME].items()
    for tick, frame in frames:
        readings = peer.ask(frame, SENSORS, tick + 1)
        fields, released = like_released(readings, bench[SENSORS][tick + 1])
    # The same commands have turned the craft alike: the gyro and the attitude, to within noise.
    assert fields[1] == pytest.approx(released[1], abs=2e-3)
    assert fields[3] == pytest.approx(released[3], abs=2e-3)
    peer.ask(last[1], GOODBYE)
    peer.send(*flight[GOODBYE].values())
    summary = job.ends(0, 1).json
    assert (summary["error"], summary["ticks"]) == (None, len(frames) + 1)


@pytest.mark.parametrize("name", ACTUATORS)
def test_todays_flight_side_flies_a_released_bench(shell, link, name):
    flight, bench = said_by(name, "flight"), said_by(name, "bench")
    job = shell.start(f"fly scenarios/{name}.toml --port 127.0.0.1:{link.getsockname()[1]} {BRIEF}")
    peer = Peer(link, job)
    terms, released = like_released(peer.ask(None, HELLO), flight[HELLO][0])
    assert terms == released
    peer.send(bench[WELCOME][0])
    place = {"wheels": 1, "cmgs": 6, "thrusters": 9}[name]
    today, then = [], []
    for tick, frame in flight[ACTUATORS_FRAME].items():
        answer = peer.ask(bench[SENSORS][tick], ACTUATORS_FRAME, tick)
        fields, released = like_released(answer, frame)
        today.append(fields[place])
        then.append(released[place])
    assert fields[2] == 2  # pointing
    # Another controller may push harder or softer, but not the other way.
    assert np.sum(today, 0) @ np.sum(then, 0) > 0
    peer.send(*bench[GOODBYE].values())
    assert job.ends().json["ticks"] == pytest.approx(len(today), abs=1)


def test_a_session_is_signed_as_the_manual_says(shell, link):
    key, nonce = b"a key that both computers were given", bytes(range(16))
    (shell.folder / "link.key").write_bytes(key + b"\n")
    _, peer = start_bench(shell, link, "wheels", "--key-file link.key")
    challenge = peer.ask(signed([1, KNOCK, 1, 0, None, nonce], key, b"knock"), CHALLENGE)
    assert opened(signed(challenge, key, b"challenge", nonce)) == challenge
    session = nonce, challenge[FIELDS]
    hello = opened(said_by("wheels", "flight")[HELLO][0])
    welcome = peer.ask(signed(hello, key, b"flight", *session), WELCOME)
    assert opened(signed(welcome, key, b"bench", *session)) == welcome
