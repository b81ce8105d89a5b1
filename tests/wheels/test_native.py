import math
from typing import get_type_hints

import msgpack
import pytest

from fsw.link.framing import Counters, Deframer, frame
from fsw.link.messages import Encoder
from hil.drivers.interface import DriverError, Reading, ReplyError
from hil.drivers.native import NativeDriver
from hil.drivers.native_messages import (
    MAX_FRAME_BYTES,
    REPLIES,
    REQUESTS,
    Arm,
    Coast,
    Description,
    Identify,
    Read,
    Result,
    SetSpeed,
    SetTorque,
    Status,
    decode,
    encode,
)
from hil.standins.rotor import RotorSettings
from tests.support import DATA, ROOT
from tests.wheels.support import LIMITS, Wire, device, eventually, on_a_pty, wired

SAMPLES = [
    Identify(),
    Read(),
    Arm(0, 0.5, 0.05, 500.0),
    SetTorque(1, -0.01),
    SetSpeed(1, 100.0),
    Coast(),
    Description(1, "Polhode wheel node 1", 0.2, 700.0, 100.0),
    Status(6, 0, 2, False, 1, 12.5, None, 25.0, 3),
]


@pytest.fixture
def driver():
    armed = wired("native")
    armed.arm(LIMITS)
    return armed


def hold(driver, command, value, seconds):
    for _ in range(round(seconds / 0.1)):
        command(value)
        driver.port.wait(0.1)


def answer(served, data):
    bodies = Deframer(Counters()).feed(served.receive(data))
    return decode(bodies[0], REPLIES, Counters())[1] if bodies else None


def raw(*items):
    return frame(msgpack.packb(items))


def test_the_sample_of_version_1_is_read_and_written():
    stream = bytes.fromhex((DATA / "formats" / "native-1.hex").read_text())
    bodies, encoder = Deframer(Counters()).feed(stream), Encoder()
    found = [decode(body, REQUESTS | REPLIES, Counters())[1] for body in bodies]
    assert list(map(repr, found)) == list(map(repr, SAMPLES))
    assert b"".join(encode(encoder, 0, message) for message in SAMPLES) == stream


def test_the_manual_lists_every_message_as_it_is_declared():
    page = (ROOT / "docs" / "drivers" / "native.md").read_text()
    for kind, message in (REQUESTS | REPLIES).items():
        fields = ", ".join(
            f"`{name}`" + "".join(f" ({unit})" for unit in getattr(hint, "__metadata__", ()))
            for name, hint in get_type_hints(message, include_extras=True).items()
        )
        assert f"| {kind} | {message.__name__} | {message.__doc__} | {fields} |" in page


def test_nothing_moves_unarmed():
    driver = wired("native")
    assert driver.connect().watchdog == "set"
    assert driver.read() == Reading(0.0, 0.0, 25.0, ())
    for send in (driver.send_torque, driver.send_speed):
        with pytest.raises(DriverError, match="not armed"):
            send(0.01)
    assert not driver.port.device.rotor.driven


def test_torque_and_speed_are_followed(driver):
    hold(driver, driver.command_torque, 0.011, 1.0)
    assert driver.read().speed_rad_s == pytest.approx(9.7, abs=0.1)
    hold(driver, driver.command_speed, -20.0, 3.0)
    assert driver.read().speed_rad_s == pytest.approx(-20.0, abs=0.1)


@pytest.mark.parametrize("value", [math.nan, math.inf, -501.0])
def test_the_device_refuses_a_bad_set_point_and_is_not_fed_by_it(driver, value):
    driver.port.wait(0.4)
    for send in (driver.send_torque, driver.send_speed):
        with pytest.raises(DriverError, match="out of range"):
            send(value)
    driver.port.wait(0.2)
    assert driver.read() == Reading(0.0, 0.0, 25.0, ("a watchdog timeout",))


@pytest.mark.parametrize(
    "change", [{"max_torque_nm": 0.3}, {"max_speed_rad_s": 701.0}, {"watchdog_s": math.nan}]
)
def test_limits_past_the_boards_are_refused_at_both_ends(change):
    driver, limits = wired("native"), LIMITS._replace(**change)
    with pytest.raises(DriverError, match="the board takes"):
        driver.arm(limits)
    request = Arm(0, limits.watchdog_s, limits.max_torque_nm, limits.max_speed_rad_s)
    status = answer(driver.port.device, encode(Encoder(), 0, request))
    assert (status.result, status.armed) == (Result.OUT_OF_RANGE, False)


def test_the_speed_limit_holds_against_a_steady_torque_and_allows_braking(driver):
    driver.arm(LIMITS._replace(max_speed_rad_s=30.0))
    hold(driver, driver.command_torque, 0.05, 2.0)
    assert driver.read().speed_rad_s == pytest.approx(30.0, abs=1.0)
    hold(driver, driver.command_torque, -0.05, 0.2)
    assert driver.read().speed_rad_s < 25.0


def test_a_wheel_that_is_too_fast_will_not_arm():
    driver = wired("native", device("native", rotor=RotorSettings(initial_speed_rad_s=-600.0)))
    with pytest.raises(DriverError, match="overspeed"):
        driver.arm(LIMITS)


def test_the_watchdog_is_not_fed_by_reading_and_latches_until_the_next_arm(driver):
    driver.command_torque(0.01)
    hold(driver, lambda _: driver.read(), None, 0.6)
    with pytest.raises(DriverError, match="watchdog"):
        driver.command_torque(0.01)
    assert not driver.port.device.rotor.driven
    driver.arm(LIMITS)
    assert driver.read().faults == ()
    driver.port.wait(0.3)
    assert driver.read().current_a == pytest.approx(0.0, abs=1e-6)


def test_a_fault_latches_and_blocks_arming_while_it_lasts(driver):
    rotor = driver.port.device.rotor
    rotor.temperature_c = 101.0
    with pytest.raises(DriverError, match="over-temperature"):
        driver.arm(LIMITS)
    rotor.temperature_c = 25.0
    assert (driver.read().faults, rotor.driven) == (("over-temperature",), False)
    driver.arm(LIMITS)
    driver.port.device.drive_fault = True
    assert (driver.read().faults, rotor.driven) == (("a drive fault",), False)


def test_repeated_and_stale_frames_are_not_obeyed(driver):
    served, arm = driver.port.device, driver.port.sent[-1]
    driver.command_torque(0.05)
    driver.command_torque(0.0)
    older, newest = driver.port.sent[-2:]
    assert [answer(served, data).result for data in (older, newest)] == [Result.STALE] * 2
    driver.coast()
    assert (answer(served, arm).result, served.rotor.driven) == (Result.WRONG_EPOCH, False)
    NativeDriver(Wire(served), {}).arm(LIMITS)
    assert answer(served, older).result == Result.WRONG_EPOCH


def test_a_restarted_host_takes_over_and_the_old_one_is_told(driver):
    hold(driver, driver.command_torque, 0.0, 1.0)
    successor = wired("native", driver.port.device)
    successor.arm(LIMITS)
    hold(successor, successor.command_torque, 0.01, 0.3)
    assert successor.read().speed_rad_s > 2.0
    assert driver.read().faults == ("that something else has armed it",)


def test_a_restarted_device_is_reported(driver):
    driver.port.device = device("native")
    assert driver.read().faults == ("that it was restarted or disarmed",)


def test_coast_is_obeyed_from_a_stranger_after_half_a_frame(driver):
    served = driver.port.device
    driver.command_torque(0.01)
    served.receive(driver.port.sent[-1][:9])
    wired("native", served).coast()
    assert not served.rotor.driven


def test_extra_fields_are_ignored_and_bad_frames_are_counted():
    served = device("native")
    bad = [
        b"noise\0",
        raw(2, 33, 1, 0, None),
        raw(1, 99, 1, 0, None),
        raw(1, 35, 1, 0, None, 0),
        raw(1, 35, 1, 0, None, 0, "much"),
        raw(1, 33, 1, 0, None, "x" * MAX_FRAME_BYTES),
    ]
    status = answer(served, b"".join(bad) + raw(1, 33, 7, 0, None, {"later": [1, 2]}))
    assert (status.request_sequence, status.dropped_frames) == (7, len(bad))


@pytest.mark.parametrize(
    "tamper",
    [lambda reply: b"", lambda reply: reply[:20], lambda reply: reply[:9] + b"?" + reply[10:]],
    ids=["lost", "cut", "garbled"],
)
def test_a_bad_reply_is_an_error_and_the_next_exchange_works(driver, tamper):
    driver.port.tamper = tamper
    with pytest.raises(ReplyError):
        driver.read()
    driver.port.tamper, driver.port.chunk = bytes, 1
    assert driver.read().faults == ()


def test_a_late_reply_is_not_taken_for_the_next(driver):
    late = [b""]
    driver.port.tamper = lambda reply: late.append(reply) or late.pop(0)
    for _ in range(2):
        with pytest.raises(ReplyError):
            driver.read()
    driver.port.device.rotor.temperature_c = 40.0
    driver.port.tamper = lambda reply: late[0] + reply
    assert driver.read().temperature_c == 40.0


def test_it_works_on_a_pty():
    with on_a_pty("native", timeout_s=30.0) as (driver, _):
        driver.arm(LIMITS._replace(watchdog_s=60.0))
        driver.command_torque(0.01)
        eventually(lambda: driver.read().speed_rad_s > 0.5)


def test_a_port_has_one_wheel():
    with pytest.raises(ValueError, match="one wheel"):
        device("native", count=2)
