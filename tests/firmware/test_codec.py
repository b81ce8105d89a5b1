"""The C codec against the Python one."""

import struct

import msgpack
from hypothesis import example, given, settings
from hypothesis import strategies as st

from fsw.link.framing import Counters, Deframer, frame
from fsw.link.messages import Encoder
from hil.drivers.native_messages import (
    MAX_BODY_BYTES,
    MAX_FRAME_BYTES,
    REPLIES,
    REQUESTS,
    Description,
    Result,
    Status,
    decode,
    encode,
)

REALS = ("watchdog_s", "max_torque_nm", "max_speed_rad_s", "torque_nm", "speed_rad_s")
INTEGER_FORMS = dict(zip(range(0xCC, 0xD4), "BHIQbhiq", strict=True))
EDGES = [2**bits - less for bits in (7, 8, 15, 16, 31, 32, 63) for less in (0, 1)] + [2**64 - 1]

counts = st.integers(0, 2**64 - 1) | st.sampled_from(EDGES)
reals = st.floats(allow_nan=False)
bodies = st.binary(max_size=20) | st.binary(min_size=MAX_BODY_BYTES - 2, max_size=300)
anything = st.recursive(
    st.none() | st.booleans() | st.integers(-200, 200) | st.text(max_size=3) | st.floats(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.integers(0, 3), inner),
    max_leaves=3,
).map(msgpack.packb)


@st.composite
def in_any_width(draw, values):
    value = draw(values)
    forms = [msgpack.packb(value)]
    for marker, code in INTEGER_FORMS.items():
        bits = 8 * struct.calcsize(f">{code}")
        lowest = -(2 ** (bits - 1)) if code.islower() else 0
        if lowest <= value < lowest + 2**bits:
            forms.append(struct.pack(f">B{code}", marker, value))
    return draw(st.sampled_from(forms))


packed_reals = (
    st.floats().map(msgpack.packb)
    | st.floats(width=32).map(lambda value: msgpack.packb(value, use_single_float=True))
    | in_any_width(counts | st.integers(-(2**63), 0) | st.sampled_from([-32, -33, -128, -(2**63)]))
)


@st.composite
def requests(draw, spoil=False):
    """A body, as any msgpack library might write it."""
    kind = draw(st.sampled_from(list(REQUESTS)))
    items = [draw(in_any_width(values)) for values in (st.just(1), st.just(kind), counts, counts)]
    items += [b"\xc0"]
    for name in REQUESTS[kind]._fields:
        items.append(draw(packed_reals if name in REALS else in_any_width(counts)))
    items += draw(st.lists(anything.filter(lambda item: len(item) < 30), max_size=2))
    length = len(items)
    if spoil:
        items[draw(st.integers(0, length - 1))] = draw(anything | st.binary(max_size=3))
        length -= draw(st.integers(0, 1))
    heads = [bytes([0x90 + length]), struct.pack(">BH", 0xDC, length)]
    return draw(st.sampled_from([*heads, struct.pack(">BI", 0xDD, length)])) + b"".join(items)


def decoded_alike(harness, body):
    """Whether it is a request, once both decoders have said the same of it."""
    found, words = decode(body, REQUESTS, Counters()), harness("decode", body)
    assert bool(words) == bool(found)
    if found:
        sequence, request = found
        assert REQUESTS[int(words[0])] is type(request)
        assert [int(word) for word in words[1:3]] == [sequence, getattr(request, "epoch", 0)]
        expected = [getattr(request, name, 0.0).hex() for name in REALS]
        assert [float.fromhex(word).hex() for word in words[3:]] == expected
    return bool(found)


@given(body=bodies)
@example(body=b"\xff" * MAX_BODY_BYTES)
@example(body=b"\xff" * (MAX_BODY_BYTES + 1))
def test_frames_are_written_alike(harness, body):
    expected = frame(body)
    assert harness("frame", body) == [expected if len(expected) <= MAX_FRAME_BYTES else b""]


@given(pieces=st.lists(bodies.map(frame) | bodies, max_size=5), place=st.integers(0, 1000))
@example(pieces=[frame(b"\xff" * (MAX_BODY_BYTES + over)) for over in (0, 1, 0)], place=1000)
def test_streams_are_cut_alike(harness, pieces, place):
    stream, counters = b"".join(pieces), Counters()
    stream = stream[:place] + stream[place + 1 :]
    sound = Deframer(counters).feed(stream)
    fitting = [body for body in sound if len(body) <= MAX_BODY_BYTES]
    words = harness("deframe", stream)
    assert [word for word in words if word != "damaged"] == fitting
    assert len(words) == len(sound) + counters.damaged


@settings(max_examples=300)
@given(body=requests())
def test_requests_are_read_alike(harness, body):
    assert decoded_alike(harness, body)


@settings(max_examples=400)
@given(body=requests(spoil=True), cut=st.just(MAX_BODY_BYTES) | st.integers(0, 60))
def test_spoiled_requests_are_judged_alike(harness, body, cut):
    decoded_alike(harness, body[:cut])


def test_every_byte_in_every_place_of_an_arm_is_judged_alike(harness):
    body = msgpack.packb([1, 34, 2, 3, None, 4, 5, 6, 7]) + bytes([1] * 8)
    verdicts = {
        decoded_alike(harness, body[:place] + bytes([byte]) + body[place + 1 :])
        for place in range(10)
        for byte in range(256)
    }
    assert verdicts == {True, False}


def check_reply(written, sequence, tick, reply):
    encoder = Encoder()
    encoder.sequence = sequence - 1
    assert written == [encode(encoder, tick, reply)]
    [body] = Deframer(Counters()).feed(written[0])
    assert decode(body, REPLIES, Counters()) == (sequence, reply)


@given(
    sequence=counts,
    tick=counts,
    status=st.tuples(
        *(counts, st.sampled_from(Result), counts, st.booleans(), st.integers(0, 2**32 - 1)),
        *(reals, st.none() | reals, st.none() | reals, counts),
    ),
)
def test_a_status_is_written_alike(harness, sequence, tick, status):
    check_reply(harness("status", sequence, tick, *status), sequence, tick, Status(*status))


@given(
    number=counts,
    name=st.integers(0, 80).map(lambda length: ("wheel node " * 8)[:length]),
    limits=st.tuples(reals, reals, st.none() | reals),
)
@example(number=2**64 - 1, name="w" * 80, limits=(0.2, 700.0, 100.0))
def test_a_description_is_written_alike(harness, number, name, limits):
    written = harness("description", number, number, number, name.encode(), *limits)
    check_reply(written, number, number, Description(number, name[:64], *limits))
