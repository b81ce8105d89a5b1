import math
from contextlib import ExitStack, closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fsw.core.records import build
from ground.wheel.fit import fit_trace
from ground.wheel.sequence import Trace
from hil.devices.faults import Effect
from hil.drivers.interface import DriverError
from hil.rig.coupling import faulted_torque
from hil.rig.rig import Rig
from hil.standins.rotor import Rotor, RotorSettings
from hil.standins.server import Line, Server
from tests.support import seeds
from tests.wheels.support import LIMITS, OPTIONS, Desk, device, eventually, push, setup, wired


@pytest.mark.parametrize("protocol", OPTIONS)
def test_nothing_moves_unarmed_and_no_bad_command_is_written(protocol):
    driver = wired(protocol)
    driver.connect()
    driver.read()
    with pytest.raises(DriverError, match="not armed"):
        driver.command_torque(0.01)
    driver.port.wait(0.2)
    assert (driver.port.device.rotors[0].driven, driver.port.device.rotors[0].speed_rad_s) == (
        False,
        0,
    )

    driver.arm(LIMITS)
    driver.port.sent.clear()
    for value in (math.nan, math.inf, -1e3):
        for command in (driver.command_torque, driver.command_speed):
            with pytest.raises(DriverError, match="refused"):
                command(value)
    assert driver.port.sent == []


@pytest.mark.parametrize("protocol", OPTIONS)
def test_a_torque_gives_newtons_acceleration_through_every_protocol(protocol):
    desk = Desk(protocol)
    desk.wheel.arm()
    speeds = desk.drive(0.021, 1)
    assert (speeds[-1] - speeds[24]) / 0.5 == pytest.approx(20, rel=0.02)
    assert desk.wheel.sample.speed_rad_s == pytest.approx(speeds[-2], abs=0.05)


@pytest.mark.parametrize("protocol", ["native", "nsp", "odrive", "moteus"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_speed_commanded_wheel_acts_as_if_it_were_given_the_torque(protocol, sign):
    desk = Desk(protocol, RotorSettings(sign=sign), by_speed=True, sign=sign)
    desk.wheel.arm()
    speeds = desk.drive(0.021, 2)
    assert (speeds[-1] - speeds[49]) == pytest.approx(19.7, rel=0.03)


@settings(max_examples=20)
@given(st.floats(0.03, 1e3), st.sampled_from([1, -1]), st.booleans())
def test_torque_and_speed_limits_hold_on_a_device_that_has_none(torque_nm, direction, by_speed):
    desk = Desk(by_speed=by_speed)
    desk.wheel.arm()
    speeds = desk.drive(direction * torque_nm, 6)
    assert 95 < np.abs(speeds).max() < 101
    # Under speed commands the limit is on the set-point, and the device's loop may overshoot it.
    assert np.abs(speeds[50:] - speeds[:-50]).max() < (52 if by_speed else 50)
    assert desk.wheel.latched is None


def test_the_speed_limit_holds_through_a_long_lag():
    desk = Desk(rotor=RotorSettings(lag_s=0.2), lag_s=0.2, max_speed_rad_s=40.0)
    desk.wheel.arm()
    assert 38 < desk.drive(0.05, 6).max() < 40


def test_a_wrong_sign_latches_long_before_the_speed_limit():
    desk = Desk(rotor=RotorSettings(sign=-1))
    desk.wheel.arm()
    desk.drive(0.05, 0.7)
    assert "check `sign`" in desk.wheel.latched
    assert abs(desk.wheel.sample.speed_rad_s) < 35


def test_a_brake_that_speeds_the_wheel_up_gives_up():
    desk = Desk(rotor=RotorSettings(sign=-1, initial_speed_rad_s=3.0))
    desk.wheel.checks_sign = False
    desk.wheel.arm()
    while not desk.wheel.brake():
        desk.wheel.exchange()
        desk.wire.wait(0.02)
    assert "braking sped it up" in desk.wheel.latched
    assert desk.rotor.speed_rad_s < 15


def test_overspeed_latches():
    desk = Desk(rotor=RotorSettings(initial_speed_rad_s=95.0))
    desk.wheel.arm()
    obey = desk.rotor.drive_torque
    desk.rotor.drive_torque = lambda torque_nm: obey(torque_nm + 0.008)  # an offset in its drive
    desk.drive(0.05, 4)
    assert "over its limit" in desk.wheel.latched


def test_heat_latches_and_a_hot_wheel_will_not_arm():
    desk = Desk()
    desk.wheel.arm()
    desk.rotor.temperature_c = 71
    desk.drive(0.01, 0.5)
    assert "71 C" in desk.wheel.latched
    with pytest.raises(DriverError, match="will not arm"):
        desk.wheel.arm()


def test_an_old_command_is_not_kept_alive():
    desk = Desk()
    desk.wheel.arm()
    desk.drive(0.02, 0.2)
    for _ in range(40):
        desk.wheel.exchange()
        desk.wire.wait(0.02)
    assert abs(desk.rotor.torque_nm) < 1e-6


def test_a_mute_device_is_given_no_torque_and_then_latches():
    desk = Desk("odrive")
    desk.wheel.arm()
    desk.drive(0.02, 0.2)
    desk.wire.tamper = lambda reply: b""
    desk.drive(0.02, 0.12)
    assert (desk.wheel.sent.torque_nm, desk.wheel.latched) == (0, None)
    desk.drive(0.02, 0.2)
    assert "no reading for" in desk.wheel.latched


@pytest.mark.parametrize(
    ("effect", "speed", "expected"),
    [
        ({"powered": 0}, 50, 0),
        ({"factor": 0.25, "offset": 0.001}, 50, 0.006),
        ({"friction_nm": 0.005, "viscous_nm_s": 1e-4}, -50, 0.03),
        ({"friction_nm": 0.03}, 0, 0),
    ],
)
def test_a_fault_is_made_by_changing_the_command(effect, speed, expected):
    wheel = Desk(rotor=RotorSettings(initial_speed_rad_s=speed)).wheel
    effect = build(Effect, {"powered": 1, "factor": 1} | effect)
    assert faulted_torque(wheel, effect, 0.02, 0.02) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("spin_down", [False, True])
def test_an_unplugged_cable_is_one_error_and_the_other_wheel_still_stops(spin_down):
    with Server(device("nsp")) as pulled, Server(device("nsp")) as other:
        rotor, slow = other.device.rotors[0], {"timeout_s": 2.0, "spin_down": spin_down}
        with closing(
            Rig([setup("nsp", pulled.name, **slow), setup("nsp", other.name, number=2, **slow)])
        ) as rig:
            rig.arm()
            eventually(lambda: push(rig, 0.05) or rotor.speed_rad_s > 20)
            pulled.unplug()
            eventually(lambda: push(rig, 0.05) or not rotor.driven)
        assert rig.trouble.startswith("wheel1 (nsp on /dev/")
        assert "lost /dev/" in rig.trouble
        assert [wheel["latched"] is None for wheel in rig.statistics()] == [False, True]
        assert (abs(rotor.speed_rad_s) < 2) == spin_down


@pytest.mark.parametrize("protocol", OPTIONS)
def test_a_line_that_cuts_replies_is_ridden_out(protocol):
    with Server(device(protocol), Line(cut_every=23)) as server:
        flawed = setup(protocol, server.name, timeout_s=0.25, watchdog_s=5.0)
        with closing(Rig([flawed])) as rig:
            rig.arm()
            eventually(lambda: push(rig, 0.02) or rig.trouble or rig.wheels[0].missed_replies > 2)
            assert rig.trouble is None
            assert server.device.rotors[0].speed_rad_s > 0


def test_an_exception_in_a_driver_stops_every_wheel():
    with ExitStack() as stack:
        servers = [stack.enter_context(Server(device("nsp"))) for _ in range(2)]
        rig = stack.enter_context(
            closing(Rig([setup("nsp", s.name, timeout_s=2.0) for s in servers]))
        )
        rig.arm()
        rotors = [server.device.rotors[0] for server in servers]
        eventually(lambda: push(rig, 0.01) or all(rotor.driven for rotor in rotors))
        rig.wheels[0].driver.read = lambda: 1 / 0
        eventually(lambda: not any(rotor.driven for rotor in rotors))
        assert "ZeroDivisionError" in rig.trouble


def test_four_wheels_behind_a_slow_adapter_report_overruns_and_age_and_build_no_backlog():
    """An FTDI adapter's 16 ms timer allows about 60 exchanges a second, and 200 are wanted."""
    with Server(device("nsp", 4, address=0x20), Line(latency_s=0.016)) as server:
        options = (OPTIONS["nsp"] | {"address": 0x20 + index} for index in range(4))
        with closing(
            Rig(
                [
                    setup("nsp", server.name, options=o, timeout_s=2.0, watchdog_s=5.0)
                    for o in options
                ]
            )
        ) as rig:
            rig.arm()
            wheel = rig.wheels[3]
            wheel.history = []
            for step in range(1, 1001):
                push(rig, 1e-6 * step)
            eventually(lambda: wheel.sent.torque_nm == 1e-6 * 1000 and wheel.exchanges > 2)
            sent = {entry.torque_nm for entry in wheel.history if hasattr(entry, "torque_nm")}
        found = rig.statistics()[3]
    assert found["overruns"] + len(sent - {0}) >= 1000 > 10 * len(sent)
    assert found["oldest_reading_s"] >= 4 * 0.016
    assert rig.trouble is None


@settings(max_examples=5)
@given(seeds, st.floats(0.005, 0.1), st.integers(0, 5))
def test_the_fit_recovers_a_hidden_wheel_from_a_noisy_trace(seed, lag_s, delay_steps):
    random = np.random.default_rng(seed)
    inertia, coulomb, viscous = random.uniform(0.5, 2, 3) * (1e-3, 1e-3, 1e-5)
    rotor = Rotor(RotorSettings(inertia, 1.0, 1e3, lag_s, coulomb, viscous, speed_sigma_rad_s=0.05))
    torques = np.repeat([1, 0, 1, 1, 0, -1, 1, -1, -1, -1, -1, 0, -1, -1, 0, 1, -1, 1], 250) * 0.05
    speeds, times = [], np.arange(len(torques)) * 0.004
    for torque in np.append(np.zeros(delay_steps), torques)[: len(torques)]:
        speeds.append(rotor.measure_speed())
        rotor.drive_torque(torque)
        rotor.advance(0.004)

    fit = fit_trace(Trace(times, torques, times, np.array(speeds), times * 0, 1))

    assert fit.inertia_kg_m2 == pytest.approx(inertia, rel=0.005)
    assert (fit.coulomb_nm, fit.viscous_nm_s) == pytest.approx((coulomb, viscous), rel=0.1)
    assert (fit.lag_s, fit.delay_s) == pytest.approx((lag_s, 0.004 * delay_steps), abs=0.003)
    assert abs(fit.coulomb_nm - coulomb) < 5 * fit.doubts[1] < coulomb
    assert fit.noise_rad_s == pytest.approx(0.05, rel=0.1)
