"""Who may command a process: the ground port, and the flight link with a shared key."""

from contextlib import closing

import pytest
from cobs import cobs

from fsw.link.endpoint import Endpoint
from fsw.link.framing import frame
from fsw.link.ground_port import GroundPort
from fsw.link.messages import Encoder, Kind
from fsw.link.signing import Sessions
from fsw.link.transports import UdpTransport
from ground.running.client import Client
from tests.support import await_line, free_udp_port

KEY = b"k" * 32
TERMS = 0.02, False, {"wheels": 4}


def altered(data, old, new):
    """With a sound CRC, so that only the signature can tell."""
    body = cobs.decode(data[:-1])[:-4]
    assert old in body
    return frame(body.replace(old, new))


@pytest.fixture
def port():
    def obey(command):
        port.obeyed.append(command.fields[0])
        return 0

    port = GroundPort({Kind.CLEAR: obey}, False, KEY)
    port.obeyed, clients = [], []

    def call(key=KEY):
        clients.append(Client(str(port.port), key))
        port.poll(1)
        clients[-1].greet()
        return clients[-1]

    port.call = call
    yield port
    for client in clients:
        client.close()
    port.close()


def deliver(port, client, data):
    client.socket.sendall(data)
    port.poll(1)


def test_unsigned_altered_and_replayed_commands_are_refused_and_counted(port):
    client, stranger, later = port.call(), port.call(b"x" * 32), port.call()
    signed = client.encoder.encode(Kind.CLEAR, 0, "wheel1", None, "")
    deliver(port, client, Encoder().encode(Kind.CLEAR, 0, "wheel4", None, ""))
    deliver(port, client, altered(signed, b"wheel1", b"wheel2"))
    deliver(port, stranger, stranger.encoder.encode(Kind.CLEAR, 0, "wheel3", None, ""))
    deliver(port, client, signed)
    deliver(port, client, signed)
    deliver(port, later, signed)
    assert (port.obeyed, port.commands.unauthentic) == (["wheel1"], 5)


def test_of_5000_commands_a_poll_serves_two_and_the_rest_wait_or_are_counted(port):
    client = port.call()
    for number in range(5000):
        client.queue(Kind.CLEAR, 0, "wheel1", None, str(number))
    for polls in range(1, 2000):
        client.write()
        client.read(1 << 18)
        port.poll()
        assert len(port.obeyed) <= 2 * polls
    assert 0 < port.commands.dropped == 5000 - len(port.obeyed)


class Tap(UdpTransport):
    def __init__(self, address):
        super().__init__(address, listen=False)
        self.heard = []

    def write(self, data):
        self.heard.append(data)
        return super().write(data)


def join(bench, transport, key=KEY):
    flight = Endpoint(transport, Sessions(key, is_bench=False))
    for _ in range(2):
        flight.send(Kind.HELLO, 0, *TERMS)
        hello = bench.receive(0.2)
        flight.receive(0.05)
    return flight, hello


def test_a_recorded_session_is_worthless_later_whichever_end_restarts():
    address = f"127.0.0.1:{free_udp_port()}"
    with closing(Tap(address)) as tap, closing(Tap(address)) as second:

        def replayed(bench):
            before = bench.counters.unauthentic
            for data in list(tap.heard):
                UdpTransport.write(tap, data)
            return bench.receive(0.2), bench.counters.unauthentic - before

        with closing(UdpTransport(address, listen=True)) as transport:
            bench = Endpoint(transport, Sessions(KEY, is_bench=True))
            assert join(bench, second, b"x" * 32)[1] is None
            flight, hello = join(bench, tap)
            flight.send(Kind.IDLE, 7)
            assert (hello.kind, bench.receive(1).tick) == (Kind.HELLO, 7)
            assert replayed(bench)[0] is None
            assert join(bench, second)[1].kind == Kind.HELLO
            assert replayed(bench) == (None, 2)
        with closing(UdpTransport(address, listen=True)) as transport:
            assert replayed(Endpoint(transport, Sessions(KEY, is_bench=True))) == (None, 2)


def test_a_keyed_pair_flies_as_an_open_one_and_a_wide_address_needs_a_key(polhode):
    refused = polhode("bench", "wheel-failure", "--port", "0.0.0.0:0", "--wait", "1", "--no-record")
    assert (refused.returncode, "--key-file" in refused.stderr) == (2, True)

    polhode("key", "shared.key")
    flown = ("wheel-failure", "--set", "duration=12", "--set", "requirements={}")
    keyed = (*flown, "--port", free_udp_port(), "--key-file", "shared.key")
    bench, keyless = (
        polhode.start("bench", *keyed, "--no-record", "--json"),
        polhode.start("fly", *keyed[:-2]),
    )
    await_line(bench, "a caller was refused")
    keyless.kill()
    assert polhode("fly", *keyed).returncode == 0
    digest = polhode.summary(bench)["digest"]
    assert digest == polhode.json("run", *flown, "--link", "direct", "--no-record")["digest"]
