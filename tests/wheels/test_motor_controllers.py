"""What the rig relies on in each of the three motor controllers' drivers and stand-ins."""

import itertools
import math

import pytest

from hil.drivers.interface import ReplyError, persistently
from hil.standins.rotor import RotorSettings
from tests.wheels.support import LIMITS, device, wired

ON_A_BENCH_SUPPLY = RotorSettings(initial_speed_rad_s=100.0, supply_sinks=False)
each_protocol = pytest.mark.parametrize("protocol", ["odrive", "moteus", "vesc"])


def driving(protocol, torque_nm=0.05, **options):
    driver = wired(protocol, device(protocol, **options))
    driver.connect()
    driver.arm(LIMITS)
    driver.command_torque(torque_nm)
    driver.port.wait(0.1)
    return driver, driver.port.device.rotors[0]


@each_protocol
@pytest.mark.parametrize("sign", [1, -1])
def test_turns_are_counted_in_the_direction_of_the_reading(protocol, sign):
    rotor = RotorSettings(initial_speed_rad_s=math.tau, coulomb_nm=0, viscous_nm_s=0, sign=sign)
    driver = wired(protocol, device(protocol, rotor=rotor))
    driver.connect()
    before = driver.read().turns
    driver.port.wait(10.0)
    assert driver.read().turns - before == pytest.approx(10 * sign, abs=0.03)


@each_protocol
def test_braking_shows_in_the_bus_voltage_within_two_readings(protocol):
    driver, rotor = driving(protocol, -0.02, rotor=ON_A_BENCH_SUPPLY)
    for _ in range(4):
        driver.port.wait(0.01)
        driver.read()
        assert driver.read().bus_voltage_v == pytest.approx(rotor.bus_voltage_v, abs=0.11)
    assert rotor.bus_voltage_v > 26


@each_protocol
def test_the_device_trips_on_over_voltage(protocol):
    driver, rotor = driving(protocol, -0.05, rotor=ON_A_BENCH_SUPPLY, overvoltage_trip_v=28.0)
    assert any("over-voltage" in fault for fault in driver.read().faults)
    assert not rotor.driven


@pytest.mark.parametrize(
    ("protocol", "setting"),
    [("odrive", "config.dc_bus_overvoltage_trip_level"), ("moteus", "servo.max_voltage")],
)
def test_a_trip_far_above_the_supply_draws_a_warning(protocol, setting):
    (warning,) = wired(protocol, device(protocol, overvoltage_trip_v=56.0)).connect().warnings
    assert "56 V on a supply of 24 V" in warning
    assert setting in warning
    served = device(protocol, rotor=RotorSettings(supply_v=48.0), overvoltage_trip_v=56.0)
    assert wired(protocol, served).connect().warnings == ()


@each_protocol
def test_a_speed_loop_with_a_stuck_sensor_runs_away_unseen(protocol):
    options = {"dead_band_erpm": 0} if protocol == "vesc" else {}
    driver = wired(protocol, **options)
    rotor = driver.port.device.rotors[0]
    rotor.stuck_reading_rad_s = 0.0
    driver.connect()
    driver.arm(LIMITS._replace(by_speed=True))
    for _ in range(10):
        driver.command_speed(5.0)
        driver.port.wait(0.1)
    reading = driver.read()
    assert (reading.speed_rad_s, reading.turns, reading.faults) == (0, 0, ())
    assert rotor.speed_rad_s > 30


@each_protocol
@pytest.mark.parametrize("reopened", [False, True])
@pytest.mark.parametrize("meanwhile", ["nothing", "timeout", "fault", "reset", "half a command"])
def test_a_stop_is_confirmed_whatever_happened_meanwhile(protocol, reopened, meanwhile):
    driver, _ = driving(protocol, rotor=ON_A_BENCH_SUPPLY)
    wire = driver.port
    if meanwhile == "timeout":
        wire.wait(5.0)
    elif meanwhile == "fault":
        wire.device.rotors[0].bus_voltage_v = 70.0
        wire.wait(0.02)
    elif meanwhile == "reset":
        wire.device = device(protocol)
    elif meanwhile == "half a command":
        wire.device.receive(wire.sent[-1][:-4])
    persistently((wired(protocol, wire.device) if reopened else driver).coast)
    assert not wire.device.rotors[0].driven


@each_protocol
@pytest.mark.parametrize("reopened", [False, True])
def test_a_device_that_answers_and_drives_on_does_not_pass_for_stopped(protocol, reopened):
    driver, rotor = driving(protocol)
    served = driver.port.device
    if protocol == "odrive":
        receive = served.receive
        served.receive = lambda data: b"" if b"requested_state" in data else receive(data)
    elif protocol == "moteus":
        served.servos[0].write = lambda register, value: 0
    else:
        served.controllers[0].command = lambda command, value: None
    with pytest.raises(ReplyError):
        (wired(protocol, served) if reopened else driver).coast()
    assert rotor.driven


@each_protocol
@pytest.mark.parametrize("lost", range(4))
def test_a_stop_that_returns_has_worked_whichever_write_was_lost(protocol, lost):
    driver, rotor = driving(protocol)
    write, count = driver.port.write, itertools.count()
    driver.port.write = lambda data: next(count) == lost or write(data)
    persistently(driver.coast)
    assert not rotor.driven


@each_protocol
def test_a_stop_is_obeyed_but_not_confirmed_when_no_reply_comes(protocol):
    driver, rotor = driving(protocol)
    driver = wired(protocol, driver.port.device)
    driver.port.tamper = lambda reply: b""
    began_s = driver.port.device.time_s
    with pytest.raises(ReplyError):
        driver.coast()
    assert not rotor.driven
    assert driver.port.device.time_s - began_s < 2.1 * driver.port.timeout_s


@pytest.mark.parametrize(
    ("protocol", "options", "tamper"),
    [
        ("odrive", {}, lambda reply: reply and b"invalid property*86\r\n"),
        ("vesc", {"firmware": "2.18"}, lambda reply: reply),
    ],
)
def test_a_refusal_within_a_stop_may_be_tried_again(protocol, options, tamper):
    driver = wired(protocol, device(protocol, **options))
    driver.port.tamper = tamper
    with pytest.raises(ReplyError, match="not confirmed"):
        driver.coast()


@each_protocol
@pytest.mark.parametrize("every", [3, 4, 5])
def test_a_line_that_cuts_replies_still_connects_and_stops(protocol, every):
    driver, rotor = driving(protocol)
    driver, count = wired(protocol, driver.port.device), itertools.count(1)
    driver.port.tamper = lambda reply: reply[: 5 if reply and next(count) % every == 0 else None]
    persistently(driver.coast)
    assert not rotor.driven
    assert persistently(driver.connect).warnings == ()
