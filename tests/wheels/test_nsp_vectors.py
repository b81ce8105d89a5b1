"""The NSP codec, driver and stand-in against recorded bytes and two independent libraries."""

import struct
from types import SimpleNamespace

import pytest
import sliplib
from crccheck.crc import Crc16Mcrf4Xx
from hypothesis import given
from hypothesis import strategies as st

from hil.drivers.interface import DeviceRefusedError, ReplyError
from hil.drivers.nsp_codec import INIT, PING, READ_FILE, Decoder, Packet, crc, encode
from hil.drivers.nsp_profiles import PROFILES
from hil.standins.nsp import TORQUE_CONSTANT_NM_A
from hil.standins.rotor import RotorSettings
from tests.wheels.support import LIMITS, device, vectors, wired

VECTORS = [vector for vector in vectors()["vectors"] if vector["protocol"] == "nsp"]
BYTE = st.integers(0, 255)
AWKWARD_BYTES = st.lists(st.sampled_from(b"\xc0\xdb\xdc\xdd") | BYTE, max_size=40).map(bytes)
PACKETS = st.builds(
    Packet, BYTE, BYTE, st.integers(0, 31), AWKWARD_BYTES, st.booleans(), st.booleans()
)


def each(key):
    chosen = [vector for vector in VECTORS if key in vector]
    return pytest.mark.parametrize("vector", chosen, ids=lambda vector: vector["id"])


def options(vector):
    profile = vector.get("profile", "rw4")
    return {"profile": profile, "address": vector["wheel"], "host_address": vector["host"]}


def unframe(frame):
    """The packet without its CRC, by the libraries alone."""
    body = sliplib.decode(frame.strip(b"\xc0"))
    assert Crc16Mcrf4Xx.calc(body) == 0
    return body[:-2]


def hearing(reply, chunk=4096):
    driver = wired("nsp")
    driver.port.tamper, driver.port.chunk = lambda _: reply, chunk
    return driver


def test_every_vector_is_of_a_kind_that_is_checked():
    assert len(VECTORS) == 34
    assert all(len({"crc", "request_hex", "verdict"} & set(vector)) == 1 for vector in VECTORS)


@each("crc")
def test_the_crc(vector):
    assert crc(bytes.fromhex(vector["data_hex"])) == vector["crc"]


@each("request_hex")
def test_the_driver_sends_each_request(vector):
    request = bytes.fromhex(vector["request_hex"])
    driver = wired("nsp", device("nsp", **options(vector)), **options(vector))
    driver.connect()
    driver.connect()  # only a started wheel is asked for its mode
    if "voltage" in vector["meaning"]:
        driver.read_file(vector["file"])  # a reading has no place for it
    elif "momentum" in vector["meaning"]:
        driver._set_mode(vector["mode"], vector["value"])  # the bench never commands momentum
    elif vector["meaning"].startswith(("torque", "speed")):
        kind, value = vector["meaning"].split()[:2]
        driver.arm(LIMITS)
        getattr(driver, f"command_{kind}")(float(value))
    assert request in driver.port.sent


@each("request_hex")
def test_the_stand_in_obeys_each_request(vector):
    request = bytes.fromhex(vector["request_hex"])
    command, data = unframe(request)[2] & 0x1F, unframe(request)[3:]
    served = device("nsp", started=command not in (PING, INIT), **options(vector))
    reply = unframe(b"".join(served.receive(bytes([byte])) for byte in request))
    assert reply[:3] == bytes([vector["host"], vector["wheel"], 0xA0 | command])
    wheel = served.wheels[vector["wheel"]]
    assert (wheel.started_s is None) == (command == PING)
    if command == READ_FILE:
        assert (reply[3], len(reply)) == (data[0], 9 if data == b"\0" else 8)
    elif len(data) == 6:
        assert (wheel.mode, wheel.value) == struct.unpack("<Bf", data[1:])
        assert wheel.rotor.driven == (vector["meaning"] != "idle")


@each("verdict")
@pytest.mark.parametrize("chunk", [1, 4096])
def test_the_driver_gives_each_reply_its_verdict(vector, chunk):
    driver = hearing(bytes.fromhex(vector["response_hex"]), chunk)
    if vector["verdict"] == "ok":
        assert driver.read_file(vector["file"]) == vector["value"]
        return
    error, words = {
        "nack": (DeviceRefusedError, "refused"),
        "bad_crc": (ReplyError, "bad CRC"),
        "bad_frame": (ReplyError, "bad frame"),
        "ignore": (ReplyError, "check the address"),
    }[vector["verdict"]]
    with pytest.raises(error, match=words):
        driver.read()


@each("verdict")
def test_the_stand_in_makes_each_sound_reply(vector):
    """Damaged replies concern only the driver: of those, the stand-in must just take no notice."""
    response = bytes.fromhex(vector["response_hex"])
    if vector["verdict"].startswith("bad"):
        assert device("nsp", address=vector["host"], started=True).receive(response) == b""
        return
    # The reply from another wheel holds 5 rad/s. The echo before one reply is the line's doing.
    address, value = vector["wheel"] + (vector["verdict"] == "ignore"), vector.get("value", 5.0)
    served = device("nsp", address=address, started=vector["verdict"] != "nack")
    served.wheels[address].rotor = SimpleNamespace(
        settings=RotorSettings(),
        measure_speed=lambda: value,
        temperature_c=value,
        bus_voltage_v=28.0,
        torque_nm=value * TORQUE_CONSTANT_NM_A,
    )
    file = vector.get("file", PROFILES["rw4"].speed_file)
    request = encode(Packet(address, vector["host"], READ_FILE, bytes([file])))
    assert served.receive(request) == response.removeprefix(request + b"\xc0")


@given(PACKETS)
def test_the_libraries_read_what_we_write(packet):
    control = packet.poll << 7 | packet.acknowledged << 5 | packet.command
    assert unframe(encode(packet)) == bytes([*packet[:2], control]) + packet.data


@given(AWKWARD_BYTES, st.lists(PACKETS, min_size=1, max_size=4), st.integers(1, 50))
def test_packets_survive_noise_before_them_and_any_chunking(noise, packets, chunk):
    stream, decoder = noise + b"".join(map(encode, packets)), Decoder()
    pieces = (stream[start : start + chunk] for start in range(0, len(stream), chunk))
    assert [packet for piece in pieces for packet in decoder.feed(piece)] == packets


def test_a_frame_without_an_end_takes_no_more_memory():
    decoder = Decoder()
    assert decoder.feed(bytes(100_000)) == []
    assert len(decoder.unfinished) < 2000


@given(st.integers(0, 12), st.integers(0, 3), AWKWARD_BYTES, st.integers(1, 20))
def test_a_damaged_reply_is_never_another_number(start, lost, noise, chunk):
    reply = encode(Packet(0x11, 0x20, READ_FILE, b"\x15" + struct.pack("<f", -2.0), True))
    driver = hearing(reply[:start] + noise + reply[start + lost :], chunk)
    try:
        speed_rad_s = driver.read_file(0x15)
    except ReplyError:
        speed_rad_s = None
    assert speed_rad_s in (None, -2.0)


@given(st.lists(PACKETS, max_size=4), AWKWARD_BYTES, st.sampled_from(list(PROFILES)))
def test_the_stand_in_survives_any_request(packets, noise, profile):
    served = device("nsp", profile=profile, started=True, second_init="restart", start_s=0.0)
    served.receive(noise + b"".join(encode(each._replace(destination=0x20)) for each in packets))
    served.advance(0.005)
    assert unframe(served.receive(encode(Packet(0x20, 0x11, PING))))[2] == 0xA0
