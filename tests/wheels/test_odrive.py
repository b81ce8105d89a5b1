import math

import pytest

from hil.drivers.interface import DriverError, ReplyError
from hil.drivers.odrive import OdriveDriver
from hil.standins.odrive import FIRMWARES
from hil.standins.rotor import RotorSettings
from tests.wheels.support import LIMITS, Wire, device, eventually, on_a_pty, wired

SPINNING = RotorSettings(initial_speed_rad_s=50.0, coulomb_nm=0.0, viscous_nm_s=0.0)


def connected(rotor=None, checksum=True, **quirks):
    driver = wired("odrive", device("odrive", rotor=rotor, **quirks), checksum=checksum)
    driver.connect()
    return driver


def armed(**settings):
    driver = connected(**settings)
    driver.arm(LIMITS)
    return driver


def hold(driver, command, value, seconds):
    for _ in range(round(seconds / 0.1)):
        command(value)
        driver.port.wait(0.1)
    return driver.read()


def letters_sent(driver):
    return {line[:1] for line in b"".join(driver.port.sent).decode().splitlines()}


@pytest.mark.parametrize("firmware", FIRMWARES[1:])
def test_each_firmware_follows_torque_then_speed_and_recovers_from_its_watchdog(firmware):
    driver = armed(firmware=firmware, checksum=firmware != "0.5.2")
    reading = hold(driver, driver.command_torque, 0.02, 1.0)
    assert reading.speed_rad_s == pytest.approx(18.5, rel=0.02)
    reading = hold(driver, driver.command_speed, -30.0, 3.0)
    assert reading.speed_rad_s == pytest.approx(-30.0, rel=0.01)
    assert (reading.temperature_c, reading.faults) == (25.0, ())
    driver.port.wait(0.6)
    assert driver.read().faults == ("watchdog expired",)
    driver.arm(LIMITS)
    assert driver.read().faults == ()
    driver.coast()
    assert not driver.port.device.rotors[0].driven


def test_a_probe_only_asks():
    driver = wired("odrive")
    assert driver.connect()[1::2] == ("set", ())
    assert tuple(driver.read().by_name().values()) == (0.0, 0.0, 25.0, (), 24.0, 0.0)
    assert letters_sent(driver) == {"*", "f", "i", "r"}


def test_arming_drops_an_old_torque_and_saves_nothing():
    driver = connected()
    driver.port.device.receive(b"c 0 0.1\n")
    driver.arm(LIMITS)
    driver.port.wait(0.2)
    assert driver.port.device.rotors[0].driven
    assert driver.read().speed_rad_s == 0.0
    lines = b"".join(driver.port.sent).splitlines()
    assert [line for line in lines if line.startswith(b"s")] == [b"sc*16"]


def test_both_axes_are_driven_apart():
    wire = Wire(device("odrive", count=2))
    first, second = (OdriveDriver(wire, {"address": number}) for number in range(2))
    for driver in first, second:
        driver.connect()
        driver.arm(LIMITS)
    first.command_torque(0.05)
    second.command_torque(-0.02)
    wire.wait(0.4)
    assert first.read().speed_rad_s > 15 > -5 > second.read().speed_rad_s
    first.coast()
    assert [rotor.driven for rotor in wire.device.rotors] == [False, True]


def test_a_single_axis_board_has_no_second():
    with pytest.raises(DriverError, match="address = 0"):
        wired("odrive", device("odrive", firmware="0.6.11"), address=1).connect()


def test_readings_take_few_round_trips_and_the_slow_values_come_round():
    driver = armed()
    driver.command_torque(0.03)
    driver.port.wait(0.3)
    driver.port.device.rotors[0].temperature_c = 80.0
    driver.port.sent.clear()
    reading = [driver.read() for _ in range(8)][-1]
    assert (reading.current_a, reading.temperature_c) == pytest.approx((1.0, 80.0), rel=1e-3)
    assert len(driver.port.sent) == 22


@pytest.mark.parametrize(
    ("quirks", "advice"),
    [
        ({"vel_limit": 2.0}, "vel_limit is 2 turn/s.*set it to 80"),
        ({"vel_limit": 79.7}, "set it to 80"),  # above the speed limit, but torque would fade
        ({"input_mode": 2}, "input_mode to 1"),
        ({"calibrated": False}, "calibrate"),
    ],
)
def test_a_misconfigured_axis_is_refused_with_what_to_change(quirks, advice):
    driver = connected(**quirks)
    with pytest.raises(DriverError, match=advice):
        driver.arm(LIMITS)
    driver.port.wait(0.05)
    assert not driver.port.device.rotors[0].driven


@pytest.mark.parametrize(
    ("quirks", "advice"),
    [
        *(({"firmware": each, "sensorless": True}, "sensorless") for each in FIRMWARES[2:]),
        *(({"firmware": each, "motor_type": 2}, "gimbal") for each in FIRMWARES[1:]),
    ],
    ids=str,
)
def test_a_motor_that_would_not_obey_torque_is_refused_before_any_write(quirks, advice):
    driver = wired("odrive", device("odrive", **quirks), checksum=False)
    assert any(advice in warning for warning in driver.connect().warnings)
    with pytest.raises(DriverError, match=advice):
        driver.arm(LIMITS)
    assert letters_sent(driver) == {"*", "f", "i", "r"}


def test_the_stand_in_spins_up_without_a_sensor_and_takes_torque_for_volts_as_a_gimbal():
    sensorless, gimbal = device("odrive", sensorless=True), device("odrive", motor_type=2)
    for served, torque_nm in (sensorless, 0.0), (gimbal, 0.05):
        served.receive(b"c 0 %f\nw axis0.requested_state 8\n" % torque_nm)
        Wire(served).wait(1.0)
    assert sensorless.rotors[0].speed_rad_s > 20
    assert 0 < gimbal.rotors[0].torque_nm < 0.01


def test_a_gimbal_motor_still_takes_speed_commands():
    driver = connected(motor_type=2)
    driver.arm(LIMITS._replace(by_speed=True))
    assert hold(driver, driver.command_speed, 9.0, 2.0).speed_rad_s == pytest.approx(9, rel=0.02)


@pytest.mark.parametrize("firmware", FIRMWARES[1:])
def test_a_build_without_a_version_is_known_by_its_properties(firmware):
    driver = armed(firmware=firmware, built_outside_git=True, checksum=firmware != "0.5.2")
    reading = hold(driver, driver.command_torque, 0.02, 1.0)
    assert reading[2:4] == (25.0, ())
    assert reading.speed_rad_s == pytest.approx(18.5, rel=0.02)
    assert "reports 0.0.0" in driver.connect().firmware


def test_an_old_build_without_a_version_is_still_refused():
    with pytest.raises(DriverError, match="encoder counts"):
        armed(firmware="0.4.12", built_outside_git=True)


def test_the_release_that_reports_the_version_before_it_shows_its_board_errors():
    driver = armed(firmware="0.5.2", checksum=False, rotor=SPINNING, dc_max_negative_current=-0.01)
    assert driver.connect().firmware == "ODrive 0.5.2 by its properties (it reports 0.5.1)"
    assert "too much regenerated current" in hold(driver, driver.command_torque, -0.05, 0.2).faults


def test_the_stand_ins_speed_limit_is_blind_when_its_encoder_is():
    served = device("odrive", vel_limit=2.0)
    served.rotors[0].stuck_reading_rad_s = 0.0
    served.receive(b"c 0 0.1\nw axis0.requested_state 8\n")
    Wire(served).wait(1.0)
    assert served.rotors[0].speed_rad_s > 90


def test_factory_settings_draw_warnings():
    served = device("odrive", torque_constant=0.04, dc_max_negative_current=-0.01)
    constant, regeneration = wired("odrive", served).connect().warnings
    assert "8.27 / Kv" in constant
    assert "brake resistor" in regeneration


def test_braking_trips_a_board_that_may_not_regenerate():
    driver = armed(rotor=SPINNING, dc_max_negative_current=-0.01)
    assert "too much regenerated current" in hold(driver, driver.command_torque, -0.05, 0.2).faults


def test_the_stand_ins_speed_limit_holds_torque_back_and_trips_above_it():
    slow = device("odrive", vel_limit=2.0)
    fast = device("odrive", vel_limit=2.0, rotor=SPINNING)
    for served in slow, fast:
        served.receive(b"c 0 0.1\nw axis0.requested_state 8\n")
        Wire(served).wait(2.0)
    assert slow.rotors[0].speed_rad_s == pytest.approx(2 * math.tau, rel=0.01)
    probe = wired("odrive", fast)
    probe.connect()
    assert "overspeed" in probe.read().faults


def test_a_reboot_is_a_fault_though_it_leaves_no_error():
    driver = armed()
    driver.port.device = device("odrive")
    assert "closed-loop" in driver.read().faults[0]


def test_a_watchdog_that_does_not_stay_on_refuses_arming():
    driver = connected()
    obey = driver.port.device.receive
    driver.port.device.receive = lambda data: b"" if b"enable_watchdog 1" in data else obey(data)
    with pytest.raises(DriverError, match="enable_watchdog does not keep"):
        driver.arm(LIMITS)
    assert b"requested_state" not in b"".join(driver.port.sent)


def test_coasting_needs_no_connect_and_voids_half_a_command():
    served = armed().port.device
    served.receive(b"c 0 0.1")
    wired("odrive", served).coast()
    assert not served.rotors[0].driven
    assert served.axes[0].values["controller.input_torque"] == 0.0


def test_coasting_is_sent_even_when_no_reply_comes():
    driver = armed()
    driver.port.tamper = lambda reply: b""
    with pytest.raises(ReplyError):
        driver.coast()
    assert not driver.port.device.rotors[0].driven


def test_a_reply_with_no_line_ending_points_at_the_firmware():
    """0.5.2 leaves the ending off a checksummed reply, so a reader of lines would wait for ever."""
    with pytest.raises(ReplyError, match=r"firmware 0\.5\.2"):
        connected(firmware="0.5.2")
    driver = connected()
    driver.port.tamper = lambda reply: b"48.065918*33"
    began_s = driver.port.device.time_s
    with pytest.raises(ReplyError, match=r"firmware 0\.5\.2"):
        driver.read()
    assert driver.port.device.time_s - began_s == pytest.approx(driver.port.timeout_s)


def test_a_reply_cut_within_its_checksum_is_not_blamed_on_the_firmware():
    driver = connected()
    driver.port.tamper = lambda reply: b"8*5"
    with pytest.raises(ReplyError, match="cut short"):
        driver.read()


@pytest.mark.parametrize("chunk", [1, 4096])
def test_junk_at_boot_does_not_shift_the_replies(chunk):
    """A stray byte spoils the first command, and the complaint could pass for the next answer."""
    assert b"unknown command" in device("odrive", boot_junk=True).receive(b"i\n")
    driver = wired("odrive", device("odrive", rotor=SPINNING, boot_junk=True))
    driver.port.chunk = chunk
    driver.port.waiting = b"\0unknown command\r\n"
    assert driver.connect().firmware == "ODrive 0.5.6"
    assert driver.read()[:3] == pytest.approx((50.0, 0.0, 25.0))


@pytest.mark.parametrize("checksum", [True, False])
@pytest.mark.parametrize("spoilt", [b"", b"12.5 3", b"12.5 3\r\n", b"12.500000 3\r\n"])
def test_a_missing_or_cut_reply_is_no_speed(checksum, spoilt):
    """A lenient parser makes 0 of silence and 3 of half a line, and the loop believes it."""
    driver = connected(SPINNING, checksum)
    driver.port.tamper = lambda reply: spoilt
    with pytest.raises(ReplyError):
        driver.read()
    driver.port.tamper = lambda reply: reply
    assert driver.read().speed_rad_s == pytest.approx(50.0)


def test_silence_switches_the_motor_off():
    """Out of the box the watchdog is off, and a motor runs on after its host has gone."""
    driver = armed()
    driver.command_torque(0.02)
    driver.port.wait(LIMITS.watchdog_s - 0.02)
    assert driver.port.device.rotors[0].driven
    driver.port.wait(0.04)
    assert not driver.port.device.rotors[0].driven


def test_firmware_whose_watchdog_never_fires_is_refused():
    """Old firmware reads back the watchdog time that it was given, and then ignores it."""
    driver = wired("odrive", device("odrive", firmware="0.4.12"))
    assert driver.connect().watchdog == "none"
    for use in driver.read, lambda: driver.arm(LIMITS):
        with pytest.raises(DriverError, match=r"0\.4\.12.*update"):
            use()
    assert not letters_sent(driver) & {"w", "c"}
    served = driver.port.device
    served.receive(b"w axis0.config.watchdog_timeout 0.1\nw axis0.config.enable_watchdog 1\n")
    served.receive(b"w axis0.requested_state 8\n")
    driver.port.wait(1.0)
    assert served.rotors[0].driven


def test_one_axis_late_reply_is_not_taken_for_the_others():
    wire, held = Wire(device("odrive", rotor=SPINNING)), []
    spinning, still = (OdriveDriver(wire, {"address": number}) for number in range(2))
    spinning.connect()
    still.connect()
    wire.tamper = lambda reply: held.append(reply) or b""
    with pytest.raises(ReplyError):
        spinning.read()
    wire.tamper = lambda reply: (held.pop() if held else b"") + reply
    assert still.read().speed_rad_s == 0.0


def test_a_complaint_about_a_set_point_spoils_only_one_reading():
    driver = armed(rotor=SPINNING)
    driver.command_torque(0.0)
    driver.port.waiting += driver.port.device.receive(b"c 0*115\n")
    with pytest.raises(ReplyError):
        driver.read()
    assert driver.read().speed_rad_s == pytest.approx(50.0)


def test_a_firmware_with_other_error_texts_can_still_be_read():
    driver = wired("odrive", device("odrive", rotor=SPINNING, firmware="0.6.11"))
    driver.port.tamper = lambda reply: b"error\r\n" if b"invalid motor" in reply else reply
    assert "unverified" in driver.connect().warnings[-1]
    assert driver.read().speed_rad_s == pytest.approx(50.0)


def test_a_silent_board_is_given_up_in_two_timeouts():
    driver = wired("odrive")
    driver.port.tamper = lambda reply: b""
    with pytest.raises(ReplyError, match="check the wiring"):
        driver.connect()
    assert driver.port.device.time_s == pytest.approx(2 * driver.port.timeout_s)


def test_over_a_pty():
    with on_a_pty("odrive") as (driver, server):
        driver.connect()
        driver.arm(LIMITS._replace(watchdog_s=30.0))
        driver.command_torque(0.05)
        eventually(lambda: driver.read().speed_rad_s > 1.0)
        driver.coast()
        assert not server.device.rotors[0].driven
