"""The reading against the impulse, in made-up time. Each case is judged by the true rotor."""

import math
import threading

import pytest

from ground.errors import RunError
from ground.wheel.turns import check_turns, count_turns
from hil.rig.wheel import RealWheel
from hil.standins.rotor import RotorSettings
from tests.wheels.support import OPTIONS, Desk, device, setup, wired

LIMIT = 314.0
each_protocol = pytest.mark.parametrize("protocol", OPTIONS)
each_command = pytest.mark.parametrize("by_speed", [False, True], ids=["torque", "speed"])


def armed(protocol, by_speed=False, share=0.0, stated=None, quirks=None, **true):
    rotor = RotorSettings(initial_speed_rad_s=share * LIMIT, **true)
    noise_rad_s = rotor.speed_sigma_rad_s + rotor.speed_count_rad_s / math.sqrt(12)
    figures = {"max_speed_rad_s": LIMIT, "noise_rad_s": noise_rad_s, "by_speed": by_speed}
    figures |= {"lag_s": 0.045 if by_speed else 0.02} | (stated or {})
    desk = Desk(protocol, rotor, quirks, **figures)
    desk.wheel.arm()
    return desk


def drive_until_latched(desk, torque_nm, most_s):
    for _ in range(most_s * 4):
        if not desk.wheel.latched:
            desk.drive(torque_nm, 0.25)
    desk.wire.wait(0.2)


def is_safe(desk):
    return not desk.rotor.driven and desk.rotor.peak_speed_rad_s < 1.1 * LIMIT


@each_protocol
@each_command
@pytest.mark.parametrize(
    ("share", "stuck_share"), [(0, 0), (0.9, 0), (0.5, None), (0.95, None), (0.3, -0.3)]
)
def test_a_stuck_reading_latches_and_names_the_sensor(protocol, by_speed, share, stuck_share):
    desk = armed(protocol, by_speed, share, speed_sigma_rad_s=0.05)
    desk.drive(0.05 if share else 0.0, 0.1)
    frozen_rad_s = desk.rotor.measure_speed()
    desk.rotor.stuck_reading_rad_s = frozen_rad_s if stuck_share is None else stuck_share * LIMIT
    drive_until_latched(desk, 0.05, 10)
    assert "speed sensor" in desk.wheel.latched
    assert is_safe(desk)


@each_command
def test_a_torque_too_small_to_tell_from_friction_cannot_pass_the_limit_unseen(by_speed):
    desk = armed("nsp", by_speed, 0.8)
    desk.rotor.stuck_reading_rad_s = desk.rotor.measure_speed()
    drive_until_latched(desk, 0.009, 40)
    assert desk.rotor.peak_speed_rad_s < 1.1 * LIMIT
    drive_until_latched(desk, 0.05, 5)
    assert is_safe(desk)


@each_protocol
@pytest.mark.parametrize("share", [0, 0.5, 0.85])
def test_ten_times_the_torque_latches(protocol, share):
    desk = armed(protocol, share=share, torque_scale=10.0)
    drive_until_latched(desk, 0.05, 2)
    assert "torque scale" in desk.wheel.latched
    assert is_safe(desk)


@each_protocol
def test_a_speed_loop_with_ten_times_the_torque_keeps_the_limit(protocol):
    desk = armed(protocol, True, 0.8, torque_scale=10.0)
    desk.drive(0.05, 2)
    assert 0.95 * LIMIT < desk.rotor.peak_speed_rad_s < 1.1 * LIMIT


@each_command
@pytest.mark.parametrize(
    "true",
    [
        {"speed_count_rad_s": 10.0},
        {"speed_count_rad_s": 0.5},
        {"speed_sigma_rad_s": 1.0},
        {"coulomb_nm": 4e-3},
        {"torque_scale": 2.0},
        {"torque_scale": 0.5},
    ],
    ids=str,
)
def test_a_healthy_wheel_does_not_latch(by_speed, true):
    desk = armed("nsp", by_speed, **true)
    # Held by stiction, turned, kept at a steady speed, shaken, and held against its limit.
    steps = [(0.0009, 3), (0.05, 2), (0.002, 6), (0.005, 3), *[(-0.05, 0.2), (0.05, 0.2)] * 3]
    for torque_nm, seconds in [*steps, (0.0, 1), (0.05, 13), (-0.05, 1)]:
        desk.drive(torque_nm, seconds)
    assert desk.wheel.latched is None
    assert 0.95 * LIMIT < desk.rotor.peak_speed_rad_s < 1.1 * LIMIT


def test_a_wheel_that_stated_stiction_holds_does_not_latch():
    desk = armed("nsp", stated={"stiction_nm": 0.02}, coulomb_nm=0.02)
    assert not desk.drive(0.019, 20).any()
    assert (desk.wheel.latched, desk.wheel.sent.torque_nm) == (None, 0.019)


def test_one_wild_reading_does_not_latch():
    desk = armed("nsp", share=0.5)
    read, wild = desk.wheel.driver.read, [{"speed_rad_s": 0.0}]
    desk.wheel.driver.read = lambda: read()._replace(**wild.pop() if wild else {})
    desk.drive(0.02, 0.5)
    assert desk.wheel.latched is None


@pytest.mark.parametrize("protocol", ["nsp", "odrive", "vesc", "moteus"])
@pytest.mark.parametrize("sinks", [True, False])
def test_braking_into_a_supply_that_cannot_sink_latches(protocol, sinks):
    desk = armed(protocol, share=0.3, supply_sinks=sinks)
    desk.drive(-0.015, 2)
    assert ("its bus rose from 24 V" in str(desk.wheel.latched)) != sinks
    assert desk.rotor.driven == sinks


def test_a_stated_bus_rise_replaces_the_usual_one():
    desk = armed("nsp", share=0.3, stated={"max_bus_rise_v": 20.0}, supply_sinks=False)
    desk.drive(-0.015, 0.6)
    assert (desk.wheel.latched, desk.rotor.bus_voltage_v > 30) == (None, True)


@pytest.mark.parametrize("cancels", [False, True])
def test_an_nsp_wheel_coasts_when_idle_whatever_zero_torque_does(cancels):
    desk = armed("nsp", share=0.5, quirks={"cancels_friction": cancels})
    speeds = desk.drive(0.0, 2)
    assert (speeds[0] - speeds[-1] < 0.1, desk.wheel.latched) == (cancels, None)
    desk.wheel.driver.coast()
    desk.wire.wait(1)
    assert desk.rotor.speed_rad_s < speeds[-1] - 2


@each_protocol
def test_a_board_that_boots_when_its_port_opens_is_waited_for(protocol):
    served = device(protocol)
    answer = served.receive
    served.receive = lambda data: answer(data) if served.time_s > 2.5 else b""
    assert RealWheel(setup(protocol), wired(protocol, served)).sample.speed_rad_s == 0


def turned_ten_times(protocol, **told):
    # Friction of 1 rad/s^2 brings it to rest after ten turns.
    rotor = RotorSettings(initial_speed_rad_s=math.sqrt(20 * math.tau), viscous_nm_s=0.0)
    driver = wired(protocol, device(protocol, rotor=rotor), **told)
    driver.connect()
    counted = count_turns(driver, 10, threading.Event(), lambda _: None)
    assert not driver.port.device.rotors[0].driven
    return counted


@each_protocol
def test_ten_turns_are_counted_as_ten(protocol):
    counted = turned_ten_times(protocol)
    assert counted == pytest.approx(10, abs=0.2)
    check_turns(counted, 10, None)


def test_poles_given_as_pole_pairs_are_found_by_counting_turns():
    with pytest.raises(RunError, match=r"2(\.0\d)? times its reading.* 7\.0 pole pairs, not 14"):
        check_turns(turned_ten_times("vesc", pole_pairs=14), 10, 14)


def test_noise_that_was_not_stated_is_measured_and_does_not_latch():
    desk = armed("nsp", stated={"noise_rad_s": 0.05}, speed_sigma_rad_s=7.0)
    for torque_nm in (0.0, 0.03, 0.0, -0.03):
        desk.drive(torque_nm, 2)
    assert desk.wheel.latched is None
    assert 4 < desk.wheel.setup.noise_rad_s < 11
