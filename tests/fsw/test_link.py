import os
import socket
import tty
import zlib
from contextlib import closing

import msgpack
import numpy as np
import pytest
from cobs import cobs
from hypothesis import given, settings
from hypothesis import strategies as st

from fsw.core.frames import new_frames
from fsw.core.kinds import KINDS, device_table, numbered
from fsw.core.records import new
from fsw.link.compiled import Codec, Layout, describe_layout, pack_frame, unpack_frame
from fsw.link.endpoint import Endpoint
from fsw.link.framing import MAX_FRAME_BYTES, Counters, Deframer, frame
from fsw.link.messages import Encoder, Kind, decode
from fsw.link.terms import frame_codecs
from fsw.link.transports import LinkError, UdpTransport, open_serial, split_address
from tests.support import seeds

values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text()
    | st.binary(),
    lambda inner: st.lists(inner, max_size=9) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=20,
)


def craft(lidar=0, **counts):
    counts = {
        "gyro": 3,
        "tachometer": counts.get("wheel", 0),
        "rotor": counts.get("gimbal", 0),
    } | counts
    names = [name for kind, count in counts.items() for name in numbered(kind, count)]
    has_tracker = not {"direction", "tracker"} & set(counts)
    return device_table(*names, *["tracker"] * has_tracker, *["lidar"] * lidar)


# Those that protocol 1 can describe, and then one with all that there can be.
CRAFT = [craft(wheel=4), craft(wheel=3, dumper=3, direction=4), craft(gimbal=4)]
CRAFT += [craft(thruster=16, lidar=1), craft(wheel=4, thruster=12)]
FULLEST = craft(**{name: len(kind.codes) for name, kind in KINDS.items()} | {"lidar": 1})


def codecs(devices, protocol=2):
    return frame_codecs(protocol, devices, *new_frames(devices))


def scramble(codec, seed, bits=62, zeros=0.0):
    random = np.random.default_rng(seed)
    for field in codec.layout:
        size = len(field.words)
        floats, counts = (
            random.normal(size=size).view(np.int64),
            random.integers(2**bits, size=size),
        )
        codec.words[field.words] = (floats if field.is_float else counts) * (
            random.random(size) >= zeros
        )


def message(kind, sequence, *fields, version=1):
    return frame(msgpack.packb([version, kind, sequence, 0, None, *fields]))


HELLO = message(Kind.HELLO, 1, 0.02, False, {"wheels": 4})


@given(st.binary(max_size=600))
def test_a_frame_is_cobs_of_body_and_crc(body):
    framed = frame(body)
    assert framed.index(0) == len(framed) - 1
    assert cobs.decode(framed[:-1]) == body + zlib.crc32(body).to_bytes(4, "little")


@given(st.lists(st.binary(max_size=300), max_size=5), st.binary(), st.integers(1, 50))
def test_frames_survive_any_chunking_and_any_noise_before_them(bodies, noise, size):
    stream, deframer = noise + b"\0" + b"".join(map(frame, bodies)), Deframer(Counters())
    chunks = (stream[start : start + size] for start in range(0, len(stream), size))
    found = [body for chunk in chunks for body in deframer.feed(chunk)]
    assert found[len(found) - len(bodies) :] == bodies


@given(st.binary(min_size=1, max_size=200), st.integers(0, 10_000))
def test_a_flipped_bit_is_caught(body, bit):
    damaged, counters = bytearray(frame(body)), Counters()
    damaged[bit // 8 % (len(damaged) - 1)] ^= 1 << bit % 8
    assert Deframer(counters).feed(bytes(damaged)) == []
    assert counters.damaged >= 1


def test_an_endless_frame_is_counted_once_and_the_next_is_read():
    counters = Counters()
    deframer = Deframer(counters)
    assert not any(deframer.feed(b"\1" * MAX_FRAME_BYTES) for _ in range(10))
    assert deframer.feed(b"\0" + frame(b"next")) == [b"next"]
    assert counters.damaged == 1


@given(st.binary() | values.map(msgpack.packb))
def test_any_body_is_a_message_or_is_counted(body):
    counters = Counters()
    assert (decode(body, counters) is None) == (counters.malformed + counters.unknown == 1)


@given(st.sampled_from(CRAFT), st.sampled_from([1, 2]), st.integers(0, 1), seeds, values)
def test_a_record_crosses_bit_for_bit_and_extra_fields_are_ignored(
    devices, protocol, which, seed, extra
):
    sent, received = (codecs(devices, protocol)[which] for _ in range(2))
    scramble(sent, seed)
    data, counters = Encoder().encode(Kind.SENSORS, 7, *sent.fields(), extra), Counters()
    (body,) = Deframer(counters).feed(data)
    assert received.load(decode(body, counters).fields)
    assert received.words.tobytes() == sent.words.tobytes()


@given(st.sampled_from(CRAFT), st.sampled_from([1, 2]), st.integers(0, 1), seeds, values)
def test_a_wrong_field_leaves_the_record_untouched(devices, protocol, which, seed, wrong):
    sent, received = (codecs(devices, protocol)[which] for _ in range(2))
    scramble(sent, seed)
    fields, before = msgpack.unpackb(msgpack.packb(sent.fields())), received.words.tobytes()
    assert not received.load(fields[: seed % len(fields)])
    fields[seed % len(fields)] = wrong
    assert received.load(fields) == (received.words.tobytes() != before)


def compiled_codec(devices, kind=Kind.SENSORS):
    general, layout, encoder = codecs(devices)[kind - Kind.SENSORS], new(Layout), Encoder()
    describe_layout(layout, kind, general)
    encoder.version = 2
    return general, new(Codec), layout, encoder


def unpacked_alike(codec, layout, general):
    count = layout.word_count
    return (codec.words[:count] == general.words[layout.words[:count]]).all()


@pytest.mark.parametrize("kind", [Kind.SENSORS, Kind.ACTUATORS])
@given(seeds, st.sampled_from([*CRAFT, FULLEST]), st.integers(0, 62), st.floats(0, 1))
def test_the_compiled_codec_matches_the_general_one_byte_for_byte(kind, seed, devices, bits, zeros):
    general, codec, layout, encoder = compiled_codec(devices, kind)
    scramble(general, seed, bits, zeros)
    encoder.sequence, tick = 2**bits - 1, seed
    expected = encoder.encode(kind, tick, *general.fields())

    length = pack_frame(codec, layout, general.words, 2**bits, tick)

    assert codec.frame[:length].tobytes() == expected
    assert unpack_frame(codec, layout, length)
    assert (codec.sequence, codec.tick) == (2**bits, tick)
    assert unpacked_alike(codec, layout, general)


@settings(max_examples=500)
@given(st.integers(0, 400), st.integers(0, 3), st.binary(max_size=4), st.booleans())
def test_the_compiled_codec_takes_nothing_that_the_general_one_would_not(
    at, cut, new_bytes, reseal
):
    general, codec, layout, encoder = compiled_codec(craft(wheel=4))
    data, counters = encoder.encode(Kind.SENSORS, 7, *general.fields()), Counters()
    data = bytearray(cobs.decode(data[:-1])[:-4] if reseal else data)
    data[at % len(data) : at % len(data) + cut] = new_bytes
    data = frame(bytes(data)) if reseal else bytes(data)
    codec.frame[: len(data)] = list(data)
    if unpack_frame(codec, layout, len(data)):
        (body,) = Deframer(counters).feed(data)
        assert general.load(decode(body, counters).fields)
        assert unpacked_alike(codec, layout, general)


@pytest.fixture(params=["udp", "serial"])
def wire(request):
    """An endpoint, and a way to put raw bytes on its link."""
    if request.param == "udp":
        transport = UdpTransport("0", listen=True)
        with closing(transport), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            sender.connect(split_address(transport.name))
            yield Endpoint(transport), sender.send
    else:
        far, near = os.openpty()
        tty.setraw(near)
        with closing(open_serial(os.ttyname(near), 115200)) as transport:
            yield Endpoint(transport), lambda data: os.write(far, data)
        os.close(far)
        os.close(near)


def test_bad_frames_are_counted_and_every_good_one_arrives(wire):
    """A payload shorter than expected once raised in a receiver's thread and hung the ground."""
    endpoint, send = wire
    send(HELLO)
    assert endpoint.receive(5).kind == Kind.HELLO
    bad_length = bytes([200]) + message(Kind.IDLE, 99)[1:]
    bad = [
        frame(b""),
        frame(b"\x95"),
        frame(msgpack.packb({"a": 1})),
        frame(msgpack.packb("hello")),
    ]
    bad += [bad_length, message(99, 99), message(Kind.IDLE, 99, version=3), message(Kind.HELLO, 99)]
    for sequence, data in enumerate([*bad, message(Kind.IDLE, 9), message(Kind.IDLE, 3)], 2):
        send(data)
        send(message(Kind.IDLE, sequence))
        assert endpoint.receive(5)[:2] == (Kind.IDLE, sequence)
    assert endpoint.counters == Counters(
        received=11, malformed=5, damaged=1, unknown=2, repeated=1, stale=1
    )


def test_udp_frames_from_a_stranger_are_dropped():
    with closing(UdpTransport("0", listen=True)) as transport:
        endpoint = Endpoint(transport)
        with (
            closing(UdpTransport(transport.name, listen=False)) as peer,
            closing(UdpTransport(transport.name, listen=False)) as stranger,
        ):
            peer.write(HELLO)
            stranger.write(message(Kind.GOODBYE, 50))
            peer.write(message(Kind.IDLE, 2))
            assert [endpoint.receive(5).kind for _ in range(2)] == [Kind.HELLO, Kind.IDLE]
        assert (endpoint.counters.unknown, transport.name[:10]) == (1, "127.0.0.1:")


def test_a_full_serial_port_drops_frames_and_an_unplugged_one_is_an_error():
    far, near = os.openpty()
    with closing(open_serial(os.ttyname(near), 115200)) as transport:
        endpoint = Endpoint(transport)
        for _ in range(20_000):
            endpoint.send(Kind.IDLE, 0)
        assert endpoint.counters.unsent > 0
        os.close(far)
        os.close(near)
        with pytest.raises(LinkError, match="lost /dev/"):
            endpoint.receive(1)
