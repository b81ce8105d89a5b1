"""The ODrive driver and stand-in against bytes from the vendor's own parser."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.drivers.interface import DriverError, ReplyError
from hil.drivers.odrive_codec import feedback, integer, real
from hil.drivers.odrive_firmware import describe
from hil.drivers.odrive_link import Link
from hil.standins.odrive import FIRMWARES
from tests.wheels.support import LIMITS, Wire, device, vectors, wired

VECTORS = {each["id"][-3:]: each for each in vectors()["vectors"] if each["protocol"] == "odrive"}
STATE_NAMES = {"pos": "axis0.encoder.pos_estimate", "vel": "axis0.encoder.vel_estimate"}
EFFECT_NAMES = {
    "control_mode": "controller.config.control_mode",
    "input_torque": "controller.input_torque",
    "input_vel": "controller.input_vel",
    "requested_state": "requested_state",
}


def speed_turn_s(text):
    return feedback(text)[1]


# What each vector means for the driver.
SENT_AS_IS = "v01", "v02", "v03", "v07", "v11", "v12", "v14", "v15", "v16", "v17", "v18"
SENT_TO_THE_SAME_EFFECT = ("v04",)
UNDERSTOOD = {
    **dict.fromkeys(["v06", "v07", "v08", "v09", "v26"], (speed_turn_s, -33.5)),
    "v15": (integer, 8),
    "v16": (integer, 2048),
    "v17": (real, -1.25),
    "v18": (real, 31.5),
    "v19": (real, -123.4567),
    "v20": (integer, 107374182),
}
ERRORS = "v21", "v22", "v23", "v24", "v25", "v28"
# These concern only the stand-in. The driver never sends `v` without feed-forward, a wrong
# checksum on a command or NaN, and it feeds the watchdog with set-points rather than `u`.
NEVER_SENT = "v05", "v10", "v13", "v27"


def request(name):
    return bytes.fromhex(VECTORS[name]["request_hex"])


def response(name):
    return bytes.fromhex(VECTORS[name]["response_hex"])


def effects(served):
    values = served.axes[0].values
    return {f"axis0.{short}": values[name] for short, name in EFFECT_NAMES.items()} | {
        "axis0.watchdog_fed": int(served.axes[0].unfed_s == 0),
        "clear_errors": int(served.values["error"] == 0),
    }


def hearing(reply, checked=True, chunk=4096):
    wire = Wire(device("odrive"), chunk=chunk)
    link = Link(wire, checked)
    link.ask("f 0", speed_turn_s)
    wire.tamper = lambda _: reply
    return link


def test_every_vector_has_a_meaning_for_the_driver():
    groups = SENT_AS_IS, SENT_TO_THE_SAME_EFFECT, UNDERSTOOD, ERRORS, NEVER_SENT
    assert set().union(*groups) == set(VECTORS)


@pytest.mark.parametrize("name", VECTORS)
@pytest.mark.parametrize("chunk", [1, 4096])
def test_the_stand_in_gives_each_reply_and_has_each_effect(name, chunk):
    vector = VECTORS[name]
    served = device("odrive", firmware="0.5.2" if vector["how"] == "field-capture" else "0.5.6")
    served.values |= {"error": 2, "vbus_voltage": 48.065918}
    axis, measured = served.axes[0], served.axes[0].measurements()
    axis.unfed_s, axis.measurements = 1.0, lambda: measured
    axis.values["controller.input_torque"] = 0.5
    for key, value in vector.get("state", {}).items():
        key = STATE_NAMES.get(key, key).removeprefix("axis0.")
        (measured if key in measured else axis.values)[key] = value
    expected = effects(served) | vector.get("effects", {})
    data = request(name)
    pieces = (data[start : start + chunk] for start in range(0, len(data), chunk))
    assert b"".join(map(served.receive, pieces)) == response(name)
    numbers = {key: float(value) for key, value in expected.items()}
    assert effects(served) == pytest.approx(numbers, nan_ok=True)


@pytest.mark.parametrize("name", SENT_AS_IS)
def test_the_driver_sends_each_request(name):
    driver = wired("odrive", checksum=b"*" in request(name))
    assert driver.connect().firmware == "ODrive 0.5.6"
    driver.read()
    driver.arm(LIMITS)
    driver.command_torque(0.0125)
    driver.coast()
    assert request(name) in b"".join(driver.port.sent).splitlines(keepends=True)


@pytest.mark.parametrize("name", SENT_TO_THE_SAME_EFFECT)
def test_the_drivers_speed_command_has_the_same_effect(name):
    driver = wired("odrive")
    driver.connect()
    driver.arm(LIMITS)
    driver.command_torque(0.0125)
    driver.port.wait(0.01)
    driver.command_speed(-25.5 * math.tau)
    assert effects(driver.port.device).items() >= VECTORS[name]["effects"].items()


@pytest.mark.parametrize("name", UNDERSTOOD)
@pytest.mark.parametrize("chunk", [1, 4096])
def test_the_driver_understands_each_reply(name, chunk):
    parse, value = UNDERSTOOD[name]
    assert hearing(response(name), b"*" in request(name), chunk).ask("f 0", parse) == value


@pytest.mark.parametrize("name", ERRORS)
def test_the_driver_takes_no_number_from_an_error(name):
    with pytest.raises(DriverError):
        hearing(response(name), b"*" in request(name)).ask("r vbus_voltage", real)


def test_the_bits_of_a_cut_error_are_not_believed():
    (words,) = describe("axis0.motor.error", UNDERSTOOD["v20"][1], {0x2: "a wrong guess"})
    assert "nine digits" in words


@given(st.integers(0, 24), st.binary(max_size=1), st.integers(0, 1), st.integers(1, 30))
def test_a_reply_with_any_byte_changed_lost_or_added_is_never_another_speed(at, new, lost, chunk):
    reply = response("v07")
    link = hearing(reply[:at] + new + reply[at + lost :], chunk=chunk)
    try:
        speed = link.ask("f 0", speed_turn_s)
    except ReplyError:
        speed = None
    assert speed in (None, -33.5)


@given(st.binary(max_size=600), st.booleans(), st.integers(1, 300))
def test_noise_is_no_reading(noise, checked, chunk):
    with pytest.raises(ReplyError):
        hearing(noise + b"\r\n", checked, chunk).ask("f 0", speed_turn_s)


WORDS = st.sampled_from(
    [
        *"cvfurwi*;!\n\n",
        *("0", "1", "8", "-1", "nan", "inf", "1e999", "sc", "error", "axis0.requested_state"),
        *("axis0.controller.config.vel_limit", "axis0.motor.config.torque_constant"),
    ]
)


@given(st.binary(max_size=300), st.lists(WORDS, max_size=30), st.sampled_from(FIRMWARES))
def test_the_stand_in_survives_any_bytes(noise, words, firmware):
    served = device("odrive", firmware=firmware)
    served.receive(noise + b"\n" + " ".join(words).replace("\n ", "\n").encode() + b"\n")
    served.advance(0.005)
    assert math.isfinite(speed_turn_s(served.receive(b"f 0\n").decode().strip()))
