import math
import struct

import pytest

from hil.drivers.interface import DriverError, ReplyError
from hil.drivers.nsp import NspDriver
from hil.drivers.nsp_codec import INIT, READ_FILE, WRITE_FILE, Decoder, Packet, encode
from hil.drivers.nsp_profiles import PROFILES
from hil.standins.rotor import RotorSettings
from hil.standins.server import Line
from tests.wheels.support import LIMITS, Wire, device, eventually, on_a_pty, wired

SPINNING = RotorSettings(initial_speed_rad_s=50.0, coulomb_nm=0.0, viscous_nm_s=0.0)


def connected(profile="rw4", rotor=None, **quirks):
    driver = wired("nsp", device("nsp", rotor=rotor, profile=profile, **quirks), profile=profile)
    driver.connect()
    return driver


def commands_sent(driver):
    return [packet.command for packet in Decoder().feed(b"".join(driver.port.sent))]


def test_the_profile_has_no_default_and_sets_the_baud_rate():
    with pytest.raises(ValueError, match="profile: is required"):
        NspDriver(None, {})
    assert NspDriver.default_baud({"profile": "legacy"}) == 57_600


@pytest.mark.parametrize("profile", PROFILES)
def test_each_profile_follows_torque_then_speed_then_coasts(profile):
    driver = connected(profile)
    driver.arm(LIMITS)
    driver.command_torque(0.02)
    driver.port.wait(1.0)
    assert driver.read().speed_rad_s == pytest.approx(18.5, rel=0.02)
    driver.command_speed(-30.0)
    driver.port.wait(3.0)
    assert driver.read().speed_rad_s == pytest.approx(-30.0, rel=0.01)
    assert driver.read().temperature_c == 25.0
    driver.coast()
    assert not driver.port.device.rotors[0].driven


@pytest.mark.parametrize("quirks", [{}, {"bootloader": "ignore"}, {"start_s": 0.8}])
def test_a_probe_starts_the_application_once_and_drives_nothing(quirks):
    driver = connected(**quirks)
    assert tuple(driver.read().by_name().values()) == (0.0, 0.0, 25.0, (), 24.0, None)
    assert commands_sent(driver).count(INIT) == 1
    assert not driver.port.device.rotors[0].driven


def test_a_wheel_that_never_starts_is_given_up():
    with pytest.raises(DriverError, match="did not start"):
        connected(start_s=60.0)


@pytest.mark.parametrize("lost", range(4))
def test_a_probe_leaves_a_running_wheel_alone_even_if_a_reply_is_lost(lost):
    first = connected(second_init="restart")
    first.arm(LIMITS)
    first.command_speed(40.0)
    probe = wired("nsp", first.port.device)
    probe.port.tamper = lambda reply: b"" if len(probe.port.sent) == lost else reply
    identity = probe.connect()
    assert not {INIT, WRITE_FILE} & set(commands_sent(probe))
    assert lost or "earlier command" in identity.warnings[0]


def test_it_says_that_nothing_stops_the_wheel_and_nothing_does():
    driver = wired("nsp")
    assert driver.connect().watchdog == "none"
    driver.arm(LIMITS)
    driver.command_torque(0.01)
    driver.port.wait(5.0)
    assert driver.port.device.rotors[0].torque_nm == pytest.approx(0.01)


@pytest.mark.parametrize("started", [False, True])
def test_the_wrong_profile_is_named_and_moves_nothing(started):
    driver = wired("nsp", device("nsp", profile="legacy", started=started))
    with pytest.raises(DriverError, match="profile is not rw4"):
        driver.connect()
    assert WRITE_FILE not in commands_sent(driver)


def test_the_hosts_own_address_is_refused():
    with pytest.raises(DriverError, match="must differ"):
        wired("nsp", address=0x11).connect()


def test_wheels_on_one_bus_are_driven_apart():
    wire = Wire(device("nsp", count=3))
    drivers = [NspDriver(wire, {"profile": "rw4", "address": 0x20 + n}) for n in range(3)]
    for driver, speed_rad_s in zip(drivers, (10.0, -20.0, 30.0), strict=True):
        driver.connect()
        driver.arm(LIMITS)
        driver.command_speed(speed_rad_s)
    wire.wait(3.0)
    assert [each.read().speed_rad_s for each in drivers] == pytest.approx([10, -20, 30], rel=0.01)
    drivers[1].coast()
    assert [rotor.driven for rotor in wire.device.rotors] == [True, False, True]


def test_a_reading_takes_two_round_trips_and_the_slow_values_come_round():
    driver = connected()
    driver.port.device.rotors[0].temperature_c = 80.0
    driver.port.sent.clear()
    assert [driver.read() for _ in range(5)][-1].temperature_c == 80.0
    assert len(driver.port.sent) == 10


def test_a_fault_is_reported_and_refuses_arming():
    driver = connected("rw3")
    driver.port.device.wheels[0x20].faulty = True
    assert [driver.read() for _ in range(4)][-1].faults
    with pytest.raises(DriverError, match="cycle the power"):
        driver.arm(LIMITS)


def test_a_speed_limit_beyond_the_wheels_own_is_refused():
    with pytest.raises(DriverError, match="900 rad/s"):
        connected("rw3").arm(LIMITS._replace(max_speed_rad_s=950.0))


def test_a_wheel_that_restarts_in_use_is_a_lasting_error():
    driver = connected()
    driver.port.device.wheels[0x20].started_s = None
    with pytest.raises(DriverError, match="restarted") as caught:
        driver.read()
    assert not isinstance(caught.value, ReplyError)


@pytest.mark.parametrize("started", [False, True])
def test_coasting_needs_no_connect(started):
    served = device("nsp", started=started)
    served.receive(encode(Packet(0x20, 0x11, WRITE_FILE, struct.pack("<BBf", 0, 0x12, 0.01))))
    assert served.rotors[0].driven == started
    driver = wired("nsp", served)
    for _ in range(3):
        driver.coast()
    assert not served.rotors[0].driven
    assert INIT not in commands_sent(driver)


@pytest.mark.parametrize("missing", [0, 1])
def test_an_echo_is_not_taken_for_the_reply(missing):
    """A two-wire adapter hears its own request, which has a good CRC and looks like a refusal."""
    driver = wired("nsp", device("nsp", rotor=SPINNING))
    sent = driver.port.sent
    driver.port.tamper = lambda reply: sent[-1][: len(sent[-1]) - missing] + reply
    driver.connect()
    driver.arm(LIMITS)
    assert driver.read().speed_rad_s == pytest.approx(50.0)


def test_a_late_reply_is_not_taken_for_the_next():
    driver, held = connected(rotor=SPINNING), []
    driver.port.tamper = lambda reply: held.append(reply) or b""
    began_s = driver.port.device.time_s
    with pytest.raises(ReplyError):
        driver.read()
    assert driver.port.device.time_s - began_s == pytest.approx(driver.port.timeout_s)
    driver.port.device.rotors[0].measure_speed = lambda: 7.0
    driver.port.tamper = lambda reply: (held.pop() if held else b"") + reply
    assert driver.read().speed_rad_s == 7.0


@pytest.mark.parametrize(
    "data", [b"\x15\0\0", b"\x15" + struct.pack("<f", math.nan), b"\x10" + bytes(4), b""]
)
def test_a_sound_frame_with_the_wrong_contents_is_no_reading(data):
    driver = connected()
    driver.port.tamper = lambda _: encode(Packet(0x11, 0x20, READ_FILE, data, True))
    with pytest.raises(ReplyError):
        driver.read_file(0x15)


def test_the_stand_in_obeys_in_silence_without_the_poll_bit():
    """On the legacy model, the newer models' speed mode asks for watts."""
    served = device("nsp", rotor=SPINNING, profile="legacy", started=True)
    request = Packet(0x20, 0x11, WRITE_FILE, struct.pack("<BBf", 0, 0x03, 1.0), poll=False)
    assert served.receive(encode(request)) == b""
    Wire(served).wait(0.2)
    assert served.rotors[0].torque_nm == pytest.approx(1.0 / 53, rel=0.05)


def test_over_a_pty_that_echoes():
    with on_a_pty("nsp", device("nsp", start_s=0.0), Line(echo=True)) as (driver, server):
        driver.connect()
        driver.arm(LIMITS)
        driver.command_torque(0.05)
        eventually(lambda: driver.read().speed_rad_s > 1.0)
        driver.coast()
        assert not server.device.rotors[0].driven
