import asyncio
import contextlib
import math

import moteus
import pytest
from crccheck.crc import Crc
from hypothesis import given
from hypothesis import strategies as st

from hil.drivers import moteus_lines as lines
from hil.drivers import moteus_registers as frames
from hil.drivers.interface import DriverError, ReplyError
from hil.drivers.moteus import MoteusDriver
from hil.drivers.moteus_registers import Mode, Register
from hil.standins.rotor import RotorSettings
from hil.standins.server import Server
from tests.wheels.support import LIMITS, Wire, device, on_a_pty, vectors, wired

VECTORS = {v["id"]: v for v in vectors()["vectors"] if v["protocol"] == "moteus"}
SPINNING = RotorSettings(initial_speed_rad_s=100.0, coulomb_nm=0.0, viscous_nm_s=0.0)
either_link = pytest.mark.parametrize("link", ["uart", "fdcanusb"])


def armed(served=None, limits=LIMITS):
    driver = wired("moteus", served)
    driver.connect()
    driver.arm(limits)
    return driver


def frame_of(line):
    return bytes.fromhex(line.split()[3].decode())


def values_in(frame, operation):
    parts = (part for part in frames.subframes(frame) if part.operation == operation)
    return {
        r: value for part in parts for r, value in zip(part.registers, part.values, strict=True)
    }


def numbered(table):
    return {int(name, 16): float(value) for name, value in table.items() if name != "id"}


def writes_of(vector):
    return numbered(dict(write.split("=") for write in vector["writes"]))


def replaying(vector):
    """A driver that has found the vector's link, and from now on hears only its response."""
    driver = wired("moteus", device("moteus", link=vector["link"]))
    driver.connect()
    driver.port.tamper = lambda _: bytes.fromhex(vector["response_hex"])
    return driver


def check_crc(vector):
    """Shared by both sides."""
    assert lines.crc(bytes.fromhex(vector["data_hex"])) == vector["crc"]


def check_standin(vector):
    served, written = device("moteus", link=vector["link"]), {}
    servo = served.servos[0]
    write, servo.registers = servo.write, lambda: numbered(vector["state"])

    def record(register, value):
        if not (code := write(register, value)):
            written[register] = value
        return code

    servo.write = record
    assert served.receive(bytes.fromhex(vector["request_hex"])).hex() == vector["response_hex"]
    assert written == pytest.approx(writes_of(vector), nan_ok=True)


def check_codec(vector):
    """What the driver encodes and decodes with gives the vendor library's bytes and values."""
    request, rebuilt = bytes.fromhex(vector["request_hex"]), b""
    for operation, kind, registers, values in frames.subframes(frame_of(request)):
        if operation == frames.READ:
            rebuilt += frames.read(kind, registers.start, len(registers))
        else:
            rebuilt += frames.write(kind, registers.start, values)
    can_id = int(request.split()[2], 16)
    assert lines.send_line(can_id, frames.padded(rebuilt), vector["link"] == "uart") == request
    last = lines.split_checksum(bytes.fromhex(vector["response_hex"]).splitlines()[-1])[0]
    _, frame = lines.parse_received(last) or (None, b"")
    assert values_in(frame, frames.REPLY) == numbered(vector["decoded"] or {})


def check_reading(vector):
    faults = {11: ("a watchdog timeout",), 1: ("over-voltage",)}.get(vector["decoded"]["0x000"], ())
    reading = replaying(vector).read()
    assert reading[:3] == (-33.25 * math.tau, 0.5, 31)
    assert tuple(words.split(" (")[0] for words in reading.faults) == faults


def check_command(vector):
    """By effect: the driver also puts its torque cap and watchdog into every set-point."""
    expected = writes_of(vector)
    driver = armed(device("moteus", link=vector["link"]), LIMITS._replace(watchdog_s=0.25))
    if expected[Register.MODE] == Mode.STOPPED:
        driver.coast()
    else:
        expected = {Register.TORQUE_CAP: 0.05, Register.WATCHDOG: 0.25} | expected
        expected[Register.IGNORE_POSITION_BOUNDS] = 1
        if Register.SET_TORQUE in expected:
            driver.command_torque(expected[Register.SET_TORQUE])
        else:
            driver.command_speed(expected[Register.SET_SPEED] * math.tau)
    written = values_in(frame_of(driver.port.sent[-1]), frames.WRITE)
    assert written == pytest.approx(expected, nan_ok=True)


def check_identity(vector):
    driver = replaying(vector)
    driver.port.sent.clear()
    replies = [bytes.fromhex(vector["response_hex"])]
    driver.port.tamper = lambda reply: replies.pop() if replies else reply
    assert driver.connect().firmware == "moteus firmware 1.1.0, through its UART"
    assert driver.port.sent[0].hex() == vector["request_hex"]


def check_no_reading(vector):
    """The driver never sends this request. Should it hear the response, that is no reading."""
    with pytest.raises(DriverError):
        replaying(vector).read()


CHECKS = {
    1: [check_crc],
    2: [check_standin, check_codec, check_command],
    **{n: [check_standin, check_codec, check_command, check_reading] for n in (3, 5, 6, 12)},
    4: [check_standin, check_codec],
    **{n: [check_standin, check_codec, check_reading] for n in (7, 8, 9, 10)},
    11: [check_standin, check_codec, check_identity],
    **{n: [check_standin, check_no_reading] for n in range(13, 25)},
}


@pytest.mark.parametrize("name", VECTORS)
def test_vector(name):
    for check in CHECKS[int(name.removeprefix("moteus-v"))]:
        check(VECTORS[name])


def test_the_vendors_library_drives_the_standin():
    async def drive(name):
        transport = moteus.Fdcanusb(name, command_timeout=30, response_timeout=30)
        controller = moteus.Controller(id=1, transport=transport)
        try:
            await controller.set_stop()
            await controller.set_position(position=math.nan, velocity=2, watchdog_timeout=math.nan)
            async with asyncio.timeout(60):
                while abs((running := await controller.query()).values[Register.SPEED] - 2) > 0.1:
                    await asyncio.sleep(0.01)
            await controller.set_stop()
            return running.values, (await controller.query()).values
        finally:
            transport.close()

    with Server(device("moteus")) as server:
        running, stopped = asyncio.run(drive(server.name))
    assert (running[Register.MODE], running[Register.SUPPLY]) == (Mode.POSITION, 24)
    assert stopped[Register.MODE] == Mode.STOPPED
    assert server.device.rotors[0].speed_rad_s > 0


def test_a_timeout_is_shown_and_only_arming_clears_it():
    """Report 8: after a pause the device ignores set-points, and a quiet stop would hide that."""
    driver = armed(limits=LIMITS._replace(watchdog_s=0.1))
    servo = driver.port.device.servos[0]
    driver.port.wait(0.15)
    for _ in range(3):
        driver.command_torque(0.02)
        driver.connect()
        assert driver.read().faults == ("a watchdog timeout",)
        assert (servo.mode, servo.rotor.driven) == (Mode.TIMED_OUT, False)
    driver.coast()
    assert driver.read().faults == ("a watchdog timeout",)
    driver.arm(LIMITS)
    assert (driver.read().faults, servo.mode) == ((), Mode.POSITION)


@pytest.mark.parametrize("action", ["connect", "read", "coast"])
def test_an_adapter_without_the_motor_is_named_as_such(action):
    """Report 9: `OK` comes from the adapter, and must not pass for a motor or for a dead port."""
    driver = wired("moteus", device("moteus", link="fdcanusb"), address=5)
    with pytest.raises(ReplyError, match="the adapter is there, but motor id 5 is silent"):
        getattr(driver, action)()


def test_every_frame_is_padded_before_the_adapter_can_do_it_badly():
    """Report 10: what is left in the adapter's buffer would be run as part of a short frame."""
    served = device("moteus", link="fdcanusb", stale_padding=True)
    served.receive(b"can send 8001 5050505050505050501100\n")
    assert b" 210000" in served.receive(b"can send 8001 505050505050505050\n")
    driver = armed(served)
    driver.command_speed(1.0)
    driver.command_torque(0.01)
    assert driver.read().faults == ()
    driver.coast()
    for frame in map(frame_of, driver.port.sent):
        assert len(frame) in (*range(9), 12, 16, 20, 24, 32, 48, 64)
        if frame[0] in (frames.TO_CONSOLE, frames.POLL_CONSOLE):
            frame = frame[3 + len(frames.console_text(frames.TO_CONSOLE, frame) or b"") :]
        # Other filler would show up as a subframe, or fail to parse.
        assert all(part.registers for part in frames.subframes(frame))
    assert frame_of(driver.port.sent[-1]).endswith(b"\x0d\x50\x50")


@either_link
@pytest.mark.parametrize("integral_scale", [True, False])
def test_torque_and_speed(link, integral_scale):
    driver = armed(device("moteus", link=link, integral_scale=integral_scale))
    driver.port.sent.clear()
    driver.command_torque(-0.02)
    driver.port.wait(0.4)
    assert driver.read().speed_rad_s == pytest.approx(-7.2, rel=0.02)
    assert len(driver.port.sent) == 2
    for _ in range(20):
        driver.command_speed(20.0)
        driver.port.wait(0.1)
        assert abs(driver.port.device.rotors[0].torque_nm) <= LIMITS.max_torque_nm * 1.001
    assert driver.read().speed_rad_s == pytest.approx(20, abs=0.5)


@either_link
def test_connecting_and_reading_change_nothing_even_after_half_a_line(link):
    served = device("moteus", link=link)
    served.receive(b"can send 0001 01000A")
    driver = wired("moteus", served)
    assert ("UART" in driver.connect().firmware) == (link == "uart")
    assert served.servos[0].mode == Mode.STOPPED
    served.servos[0].trip(47)
    driver.connect()
    assert (driver.read().faults, served.servos[0].mode) == (("fault 47",), Mode.FAULT)


@either_link
def test_it_coasts_without_connecting(link):
    served = armed(device("moteus", link=link)).port.device
    assert served.rotors[0].driven
    wired("moteus", served).coast()
    assert not served.rotors[0].driven


@pytest.mark.parametrize(("brakes", "speed_rad_s"), [(False, 100), (True, 0)])
def test_reading_does_not_feed_the_watchdog(brakes, speed_rad_s):
    driver = armed(device("moteus", rotor=SPINNING, brakes_on_timeout=brakes))
    for tenths in range(1, 21):
        driver.port.wait(0.099)
        reading = driver.read()
        assert tenths == 5 or bool(reading.faults) == (tenths > 5)
    assert reading.speed_rad_s == pytest.approx(speed_rad_s, abs=1)


def test_the_standins_current_mode_has_no_watchdog():
    wire = Wire(device("moteus"))
    wire.write(bytes.fromhex(VECTORS["moteus-v07"]["request_hex"]))
    wire.wait(1.0)
    assert wire.device.rotors[0].torque_nm > 0.01


def test_a_restart_is_a_fault_and_gets_no_more_torque():
    driver = armed()
    driver.port.device = device("moteus")
    driver.command_torque(0.02)
    assert driver.read().faults == ("mode 2, which was not asked for",)
    driver.command_torque(0.02)
    driver.port.wait(0.1)
    assert driver.read().speed_rad_s == 0


@pytest.mark.parametrize(
    ("options", "watchdog_s", "advice"),
    [
        ({"position_limit_rev": 0.01, "position_bounds": "silent"}, 0.5, r"servopos\.position_min"),
        ({"register_map": 4}, 0.5, "install firmware with version 5"),
        ({}, math.nan, "without a watchdog"),
    ],
)
def test_an_unfit_device_is_refused_and_left_stopped(options, watchdog_s, advice):
    driver = wired("moteus", device("moteus", rotor=SPINNING, **options))
    driver.port.wait(0.1)
    with pytest.raises(DriverError, match=advice):
        driver.arm(LIMITS._replace(watchdog_s=watchdog_s))
    assert driver.port.device.servos[0].mode == Mode.STOPPED


@either_link
def test_position_bounds_are_ignored_where_the_firmware_can(link):
    driver = armed(device("moteus", link=link, position_limit_rev=0.01))
    driver.command_torque(0.05)
    driver.port.wait(0.4)
    reading = driver.read()
    assert (reading.speed_rad_s, reading.faults) == (pytest.approx(18.5, rel=0.02), ())
    assert driver.connect().warnings == ()


@pytest.mark.parametrize("kind", ["reported", "silent"])
def test_bounds_that_cannot_be_ignored_are_refused_though_the_rotor_is_inside_them(kind):
    driver = wired("moteus", device("moteus", position_limit_rev=100.0, position_bounds=kind))
    (warning,) = driver.connect().warnings
    assert "position_max to nan" in warning
    with pytest.raises(DriverError, match="has position bounds"):
        driver.arm(LIMITS)
    assert not driver.port.device.rotors[0].driven


def test_older_firmware_without_bounds_is_driven():
    driver = armed(device("moteus", position_bounds="silent", integral_scale=False))
    driver.command_torque(0.05)
    driver.port.wait(0.4)
    assert driver.read().speed_rad_s == pytest.approx(18.5, rel=0.02)
    assert driver.connect().warnings == ()


def test_bounds_that_cannot_be_read_draw_a_warning_and_reaching_one_is_a_fault():
    served = device("moteus", position_limit_rev=0.01, position_bounds="reported")
    served.servos[0].console.unsent = bytes(10_000)  # telemetry that another tool left on
    driver = armed(served)
    assert "could not be read" in driver.connect().warnings[0]
    driver.command_torque(0.05)
    driver.port.wait(0.4)
    (fault,) = driver.read().faults
    assert "position bound" in fault


def test_an_old_answer_of_the_console_is_not_taken_for_a_setting():
    served = device("moteus")
    served.servos[0].console.unsent = b"99.000000\r\n"
    assert wired("moteus", served).connect().warnings == ()


def test_the_vendors_library_reads_a_setting_from_the_standin():
    async def ask(name):
        transport = moteus.Fdcanusb(name, command_timeout=30, response_timeout=30)
        stream = moteus.Stream(moteus.Controller(id=1, transport=transport), use_flow_control=False)
        try:
            async with asyncio.timeout(60):
                return await stream.command(b"conf get servo.max_voltage", allow_any_response=True)
        finally:
            transport.close()

    with Server(device("moteus", overvoltage_trip_v=46.0)) as server:
        assert float(asyncio.run(ask(server.name))) == 46


def test_the_register_that_ignores_bounds_is_the_vendors():
    assert Register.IGNORE_POSITION_BOUNDS == moteus.Register.COMMAND_IGNORE_POSITION_BOUNDS


def test_turns_count_on_where_the_position_wraps():
    driver = wired("moteus")
    for turns in 20_000.0, 40_000.0, 70_000.0, 45_000.0:
        driver.port.device.rotors[0].turns = turns
        assert driver.read().turns == turns


def test_several_motors_share_an_adapter():
    wire = Wire(device("moteus", 3, address=4))
    drivers = [MoteusDriver(wire, {"address": address}) for address in (4, 5, 6)]
    for driver, torque_nm in zip(drivers, (0.015, -0.03, 0.045), strict=True):
        driver.arm(LIMITS)
        driver.command_torque(torque_nm)
    wire.wait(0.3)
    assert [d.read().current_a for d in drivers] == pytest.approx([0.5, -1, 1.5], abs=0.01)
    wire.tamper = lambda reply: reply.replace(b"rcv 0400", b"rcv 0500")
    with pytest.raises(ReplyError):
        drivers[0].read()


@either_link
def test_a_late_reply_is_not_taken_for_the_next(link):
    driver, late = armed(device("moteus", link=link)), []
    driver.port.tamper = lambda reply: late.append(reply) or b""
    with pytest.raises(ReplyError, match="nothing answers"):
        driver.read()
    driver.port.tamper = lambda _: late[0]
    with pytest.raises(ReplyError, match="late"):
        driver.read()
    driver.port.tamper = lambda reply: late[0] + reply
    assert driver.read().faults == ()


@either_link
def test_on_a_pty(link):
    served = device("moteus", rotor=SPINNING, link=link)
    with on_a_pty("moteus", served, timeout_s=30) as (driver, _):
        driver.arm(LIMITS._replace(watchdog_s=600.0))
        assert driver.read().speed_rad_s == pytest.approx(100)


@given(st.binary())
def test_the_crc_agrees_with_an_independent_one(data):
    assert lines.crc(data) == Crc(8, 0x97).calc(data)


FRAMES = st.lists(
    st.binary(min_size=1, max_size=4)
    | st.builds(frames.write, st.just(0), st.just(0), st.tuples(st.integers(0, 15)))
    | st.builds(frames.write, st.integers(0, 3), st.integers(28, 43), st.tuples(st.floats()))
    | st.builds(frames.read, st.integers(0, 3), st.integers(0, 43), st.integers(0, 5)),
    max_size=9,
).map(b"".join)
REQUESTS = st.builds(lines.send_line, st.just(0x8001), FRAMES, st.booleans())


@either_link
@given(pieces=st.lists(st.binary(max_size=9) | REQUESTS, max_size=8), chunk=st.integers(1, 40))
def test_the_standin_takes_any_bytes_in_any_pieces(link, pieces, chunk):
    stream, whole, split = b"".join(pieces), *(device("moteus", link=link) for _ in range(2))
    replies = [split.receive(stream[at : at + chunk]) for at in range(0, len(stream), chunk)]
    assert b"".join(replies) == whole.receive(stream)
    Wire(whole).wait(0.02)
    assert math.isfinite(whole.rotors[0].speed_rad_s)


@either_link
@given(at=st.integers(0, 90), junk=st.binary(max_size=40), chunk=st.integers(1, 40))
def test_a_cut_reply_is_never_a_wrong_reading(link, at, junk, chunk):
    driver = wired("moteus", device("moteus", rotor=SPINNING, link=link))
    truth = driver.read()
    driver.port.chunk, driver.port.tamper = chunk, lambda reply: reply[:at] + junk
    with contextlib.suppress(ReplyError):
        assert driver.read() == truth


@given(st.integers(0, 84), st.integers(0, 255))
def test_no_changed_byte_gets_past_the_uarts_checksum(at, byte):
    driver = wired("moteus", device("moteus", rotor=SPINNING))
    truth = driver.read()
    driver.port.tamper = lambda reply: reply[:at] + bytes([byte]) + reply[at + 1 :]
    with contextlib.suppress(ReplyError):
        assert driver.read() == truth
