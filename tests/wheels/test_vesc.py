import contextlib
import math

import pytest
from crccheck.crc import CrcXmodem
from hypothesis import given
from hypothesis import strategies as st

from hil.drivers import vesc_codec as codec
from hil.drivers.interface import DriverError, ReplyError
from hil.drivers.vesc import VescDriver
from hil.drivers.vesc_codec import Command
from hil.standins.rotor import RotorSettings
from tests.wheels.support import LIMITS, OPTIONS, Wire, device, on_a_pty, vectors, wired

VECTORS = {v["id"]: v for v in vectors()["vectors"] if v["protocol"] == "vesc"}
ERPM_PER_RAD_S = 7 * 60 / math.tau
SPINNING = RotorSettings(initial_speed_rad_s=100.0, coulomb_nm=0.0, viscous_nm_s=0.0)
BY_SPEED = LIMITS._replace(by_speed=True)
# The vectors' names for our fields, in the same order.
STATE = ["temp_fet_C", "temp_motor_C", "motor_current_A", "input_current_A", "id_A", "iq_A", "duty"]
STATE += ["erpm", "vin_V", "Ah", "Ah_charged", "Wh", "Wh_charged", "tacho", "tacho_abs", "fault"]
STATE += ["pid_pos_deg", "controller_id", "temp_mos1_C", "temp_mos2_C", "temp_mos3_C", "vd_V"]
STATE += ["vq_V", "timed_out"]
EFFECTS = {
    "current_A": Command.CURRENT,
    "erpm": Command.SPEED,
    "brake_current_A": Command.BRAKE,
    "duty": Command.DUTY,
}


def fields(state):
    return {ours: state[theirs] for ours, theirs in zip(codec.FIELDS, STATE, strict=True)}


def connected(served=None, **options):
    driver = wired("vesc", served, **options)
    driver.connect()
    return driver


def armed(served=None, limits=LIMITS, **options):
    driver = connected(served, **options)
    driver.arm(limits)
    return driver


def check_crc(vector):
    """Shared by both sides."""
    assert codec.crc(bytes.fromhex(vector["data_hex"])) == vector["crc"]


def check_standin(vector):
    request, served = bytes.fromhex(vector["request_hex"]), device("vesc")
    controller = served.controllers[0]
    if "erpm" in vector["state"]:
        controller.values = lambda: fields(vector["state"])
    served.advance(0.005)
    assert [p.hex() for p in codec.Deframer().feed(request)] == vector["accepted_payloads_hex"]
    assert served.receive(request).hex() == vector["response_hex"]
    effects = dict(vector["effects"])
    assert (controller.unfed_s == 0) == effects.pop("timeout_fed", 0)
    expected = [(EFFECTS[name], value) for name, value in effects.items()]
    assert [controller.set_point] == (expected or [(Command.CURRENT, 0)])


def check_identity(vector):
    driver = wired("vesc")
    driver.port.tamper = lambda reply: reply and bytes.fromhex(vector["response_hex"])
    assert driver.connect().firmware == "VESC firmware 7.01"
    assert driver.port.sent[-1].hex() == vector["request_hex"]


def check_command(vector):
    effects = vector["effects"]
    driver = armed(limits=BY_SPEED if "erpm" in effects else LIMITS, dead_band_erpm=0)
    if "erpm" in effects:
        driver.command_speed(effects["erpm"] / ERPM_PER_RAD_S)
    else:
        driver.command_torque(effects["current_A"] * 0.01)
    assert driver.port.sent[-1].hex() == vector["request_hex"]


def check_decoding(vector):
    """The driver selects other fields than these, with the same two functions."""
    (payload,) = codec.Deframer().feed(bytes.fromhex(vector["response_hex"]))
    values = codec.unpack_values(payload)
    assert "speed_erpm" in values
    assert values.items() <= fields(vector["state"]).items()
    if payload[0] == Command.SELECTED_VALUES:
        assert codec.packet(codec.select(codec.mask_of(*values))).hex() == vector["request_hex"]


def check_all_values(vector):
    driver = connected(device("vesc", firmware="3.40"))
    driver.port.tamper = lambda _: bytes.fromhex(vector["response_hex"])
    reading, state = driver.read(), vector["state"]
    assert reading[:4] == (pytest.approx(14000 / ERPM_PER_RAD_S), -1.25, 31.5, ())
    assert (reading.bus_voltage_v, reading.turns) == (state["vin_V"], state["tacho"] / 42)
    assert driver.port.sent[-1].hex() == vector["request_hex"]


def check_framing(vector):
    """The driver never sends this one, so only its framing is checked on that side."""
    (payload,) = codec.Deframer().feed(bytes.fromhex(vector["request_hex"]))
    assert codec.packet(payload).hex() == vector["request_hex"]


def check_keep_alive(vector):
    served = device("vesc")
    served.advance(0.005)
    assert served.receive(bytes.fromhex(vector["request_hex"])) == b""
    assert served.controllers[0].unfed_s == 0


def check_forwarding(vector):
    driver = armed(device("vesc", 2, address=10), address=11)
    driver.command_torque(0.01)
    assert driver.port.sent[-1].hex() == vector["request_hex"]
    assert [c.set_point[1] for c in driver.port.device.controllers] == [0, 1]


def check_old_layout(vector):
    served, decoded = device("vesc", firmware="2.18"), vector["decoded"]
    state = dict.fromkeys(STATE, 0) | decoded | {"temp_fet_C": decoded["temp_C"]}
    state |= {"input_current_A": 0.06, "Ah": 0.0011, "Wh": 0.0265}
    served.controllers[0].values = lambda: fields(state | {"tacho": 60607, "tacho_abs": 60607})
    assert served.receive(codec.packet(b"\4")).hex() == vector["response_hex"]
    driver = connected(device("vesc", firmware="3.40"))
    driver.port.tamper = lambda _: bytes.fromhex(vector["response_hex"])
    with pytest.raises(ReplyError):
        driver.read()


CHECKS = {
    1: [check_crc],
    2: [check_standin, check_identity],
    **{number: [check_standin, check_command] for number in range(3, 9)},
    **{number: [check_standin, check_framing] for number in (9, 10, 21)},
    11: [check_standin, check_decoding, check_all_values],
    **{number: [check_standin, check_decoding] for number in (12, 13)},
    14: [check_keep_alive, check_framing],
    15: [check_forwarding],
    # These are damaged requests, which concern only the stand-in.
    **{number: [check_standin] for number in range(16, 21)},
    22: [check_old_layout],
}


@pytest.mark.parametrize("name", VECTORS)
def test_vector(name):
    for check in CHECKS[int(name.removeprefix("vesc-v"))]:
        check(VECTORS[name])


@pytest.mark.parametrize(
    ("firmware", "size"),
    [("3.33", 54), ("3.38", 58), ("3.40", 59), ("3.55", 65), ("5.02", 73), ("5.03", 74), ("", 80)],
)
def test_every_length_of_values_gives_the_same_speed(firmware, size):
    """Report 5: the reply grew with the firmware, and hosts that fixed its length misread it."""
    served = device("vesc", rotor=SPINNING, firmware=firmware or "7.01")
    assert connected(served).read().speed_rad_s == pytest.approx(100, abs=0.02)
    (payload,) = codec.Deframer().feed(served.receive(codec.packet(b"\4")))
    payload += b"" if firmware else b"future"
    assert len(payload) == size
    driver = connected(device("vesc", firmware="3.33"))
    driver.port.tamper = lambda _: codec.packet(payload)
    assert driver.read().speed_rad_s == pytest.approx(100, abs=0.02)


@pytest.mark.parametrize("firmware", ["2.18", "3.00"])
def test_the_old_layout_is_refused(firmware):
    """Report 5: its fields are in another order, so they decode to plausible nonsense."""
    with pytest.raises(DriverError, match=r"update it to 3\.07"):
        connected(device("vesc", firmware=firmware))


@pytest.mark.parametrize("tail", [b"", b"410\0", b"60\0" + bytes(12), b"\2\3" * 150], ids=len)
@pytest.mark.parametrize("chunk", [1, 4096])
def test_the_version_is_found_whatever_follows_it(tail, chunk):
    """Report 6: a host that expects one length of identity, all at once, cannot connect."""
    wire = Wire(device("vesc"), lambda reply: reply and codec.packet(b"\0\5\2" + tail), chunk)
    assert VescDriver(wire, OPTIONS["vesc"]).connect().firmware == "VESC firmware 5.02"


def test_speed_commands_are_refused_while_there_is_a_dead_band():
    """Report 7: a slow set-point is taken without complaint, and gives no drive."""
    driver = connected(device("vesc", dead_band_erpm=900))
    for speed_erpm, moves in [(500, False), (1000, True)]:
        driver.port.write(codec.packet(codec.set_point(Command.SPEED, speed_erpm)))
        driver.port.wait(0.2)
        assert (driver.read().speed_rad_s > 0) == moves
    with pytest.raises(DriverError, match=r"dead band below 13\.5 rad/s.*dead_band_erpm = 0"):
        driver.arm(BY_SPEED)
    with pytest.raises(DriverError, match="not armed"):
        driver.command_speed(500 / ERPM_PER_RAD_S)


def test_it_follows_a_slow_speed_without_the_dead_band():
    driver = armed(limits=BY_SPEED, dead_band_erpm=0)
    driver.command_speed(-5.0)
    driver.port.wait(0.9)
    assert driver.read().speed_rad_s == pytest.approx(-5, abs=0.2)


def test_torque_turns_the_wheel_in_one_round_trip():
    driver = armed()
    driver.port.sent.clear()
    driver.command_torque(-0.02)
    driver.port.wait(0.5)
    assert driver.read()[:2] == pytest.approx((-9.1, -2), rel=0.02)
    assert len(driver.port.sent) == 2  # and only the second is answered
    driver.command_torque(0.0004)
    assert not driver.port.device.rotors[0].driven


@pytest.mark.parametrize(
    ("options", "advice"),
    [({}, "give torque_constant"), ({"torque_constant": 2.0}, "dead_band_a")],
)
def test_what_can_be_probed_may_not_be_armed(options, advice):
    driver = VescDriver(Wire(device("vesc")), {"pole_pairs": 7} | options)
    assert driver.connect().watchdog == "fixed"
    assert driver.read().speed_rad_s == 0
    with pytest.raises(DriverError, match=advice):
        driver.arm(LIMITS)


@pytest.mark.parametrize("stray", [b"\2\x14", b"\2\xc8", b"\3\2\0"])
@pytest.mark.parametrize("action", ["connect", "coast"])
def test_a_held_back_command_is_ended_as_soon_as_it_runs(stray, action):
    driver, served = wired("vesc"), device("vesc")
    getattr(driver, action)()
    served.receive(stray + codec.packet(codec.set_point(Command.CURRENT, 5000)))
    driven_bytes = 0
    for byte in b"".join(driver.port.sent):
        served.receive(bytes([byte]))
        driven_bytes += served.rotors[0].driven
    assert driven_bytes <= 10
    assert served.receive(codec.packet(b"\0"))


def test_a_stray_start_byte_costs_one_reading():
    driver = armed()
    driver.port.device.receive(b"\3\2\0")
    driver.command_torque(0.05)
    with pytest.raises(ReplyError, match="silent"):
        driver.read()
    assert driver.read().speed_rad_s == 0
    assert not driver.port.device.rotors[0].driven


def test_a_held_back_stop_is_pushed_through_while_the_device_chatters():
    driver = armed()
    driver.command_torque(0.05)
    driver.port.device.receive(b"\3\2\0")
    driver.port.tamper = lambda reply: codec.packet(b"\x15hello") + reply
    driver.coast()
    assert not driver.port.device.rotors[0].driven


@pytest.mark.parametrize(("code", "words"), [(1, "over-voltage"), (77, "fault 77")])
def test_a_fault_that_clears_itself_stays_until_arming(code, words):
    driver = armed()
    controller = driver.port.device.controllers[0]
    controller.trip(code)
    assert driver.read().faults == (words,)
    driver.port.wait(0.6)
    driver.command_torque(0.02)
    assert (controller.fault, controller.rotor.driven, driver.read().faults) == (0, False, (words,))
    driver.arm(LIMITS)
    assert driver.read().faults == ()
    controller.kill_switch = True
    with pytest.raises(DriverError, match="kill switch"):
        driver.arm(LIMITS)


@pytest.mark.parametrize(
    ("options", "torque_nm"),
    [({}, 0.0), ({"timeout_brake_a": 1.0}, -0.01), ({"command_timeout_s": 0}, 0.02)],
)
def test_reading_does_not_feed_the_timeout(options, torque_nm):
    driver = armed(device("vesc", rotor=SPINNING, **options))
    driver.command_torque(0.02)
    for _ in range(15):
        driver.port.wait(0.1)
        reading = driver.read()
    assert driver.port.device.rotors[0].torque_nm == pytest.approx(torque_nm, abs=1e-5)
    assert reading.faults == (() if torque_nm > 0 else ("a command timeout",))


def test_wheels_on_one_bus_are_driven_apart_and_stopped_without_connecting():
    wire = Wire(device("vesc", 3))
    drivers = [VescDriver(wire, OPTIONS["vesc"] | {"address": n}) for n in (1, 2, 3)]
    for driver in drivers:
        driver.connect()
        driver.arm(LIMITS)
    for driver, torque_nm in zip(drivers, (0.01, -0.02, 0.03), strict=True):
        driver.command_torque(torque_nm)
    wire.wait(0.3)
    assert [driver.read().current_a for driver in drivers] == pytest.approx([1, -2, 3], abs=0.02)
    for driver in drivers:
        VescDriver(wire, driver.options).coast()
    assert not any(rotor.driven for rotor in wire.device.rotors)
    with pytest.raises(ReplyError, match="CAN id 9 is silent"):
        connected(wire.device, address=9)


def test_poles_entered_as_pole_pairs_halve_the_turns_and_double_the_speed():
    driver = armed(limits=BY_SPEED, pole_pairs=14, dead_band_erpm=0)
    rotor = driver.port.device.rotors[0]
    driver.command_speed(20.0)
    driver.port.wait(0.9)
    reading = driver.read()
    assert (reading.speed_rad_s, rotor.speed_rad_s) == pytest.approx((20, 40), rel=0.02)
    assert reading.turns == pytest.approx(rotor.turns / 2, abs=1 / 84)


def test_a_stop_waits_for_the_average_current_to_fall():
    driver = armed()
    controller, averages_a = driver.port.device.controllers[0], [0.0, 0.3, 2.0, 0.0]
    values = controller.values
    # The first is torque each way that happens to cancel.
    controller.values = lambda: values() | {"q_current_a": averages_a.pop()}
    driver.coast()
    assert not averages_a


def test_a_late_reply_is_not_taken_for_the_next():
    driver, late = connected(), []
    driver.port.tamper = lambda reply: late.append(reply) or b""
    with pytest.raises(ReplyError):
        driver.read()
    driver.port.tamper = lambda _: late[0]
    with pytest.raises(ReplyError, match="late"):
        driver.read()


def test_packets_that_were_not_asked_for_are_skipped():
    driver = connected(device("vesc", rotor=SPINNING))
    driver.port.tamper = lambda reply: codec.packet(b"\x15hello") + reply
    assert driver.read().speed_rad_s == pytest.approx(100, abs=0.02)


def test_on_a_pty():
    with on_a_pty("vesc", device("vesc", rotor=SPINNING), timeout_s=30) as (driver, _):
        driver.connect()
        assert driver.read().speed_rad_s == pytest.approx(100, abs=0.02)


@given(st.binary(min_size=1, max_size=512))
def test_packets_carry_the_xmodem_crc_and_come_back(payload):
    assert codec.packet(payload)[-3:-1] == CrcXmodem.calcbytes(payload)
    assert codec.Deframer().feed(codec.packet(payload)) == [payload]


PAYLOADS = st.builds(
    lambda command, rest: bytes([command]) + rest, st.sampled_from(Command), st.binary(max_size=9)
)


@given(st.lists(st.binary(max_size=9) | PAYLOADS.map(codec.packet)), st.integers(1, 20))
def test_the_standin_takes_any_bytes_in_any_pieces(pieces, chunk):
    stream, whole, split = b"".join(pieces), device("vesc", 2), device("vesc", 2)
    replies = [split.receive(stream[at : at + chunk]) for at in range(0, len(stream), chunk)]
    assert b"".join(replies) == whole.receive(stream)
    whole.advance(0.005)
    assert math.isfinite(whole.rotors[0].speed_rad_s)


@given(st.integers(0, 30), st.integers(0, 30), st.binary(max_size=40), st.integers(1, 30))
def test_a_damaged_reply_is_never_a_wrong_reading(at, lost, junk, chunk):
    driver = connected(device("vesc", rotor=SPINNING))
    truth = driver.read()
    driver.port.chunk = chunk
    driver.port.tamper = lambda reply: reply[:at] + junk + reply[at + lost :]
    with contextlib.suppress(ReplyError):
        assert driver.read() == truth
