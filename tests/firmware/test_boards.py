"""The driver against both boards. Time is the board's own or a bound that load cannot break."""

import signal
import subprocess
import sys
import time
from contextlib import closing

import msgpack
import pytest

from fsw.link.framing import Counters, Deframer
from fsw.link.messages import Encoder
from hil.drivers.interface import Limits
from hil.drivers.native_messages import Arm, Read, SetTorque, Status, encode
from hil.drivers.port import Port
from hil.standins.rotor import Rotor
from tests.firmware.support import (
    PATIENCE_S,
    build_arm,
    console,
    driving,
    host_board,
    qemu_board,
    run,
)
from tests.support import ROOT
from tests.wheels.support import eventually

PATIENT = Limits(max_torque_nm=0.1, max_speed_rad_s=500.0, watchdog_s=60.0)
# It arms again if a busy machine has let the watchdog run out.
HOST = """
import sys, time
from hil.drivers.interface import DriverError, Limits
from hil.drivers.native import NativeDriver
from hil.drivers.port import Port

driver = NativeDriver(Port(sys.argv[1], timeout_s=30.0), {})
while True:
    try:
        driver.command_torque(0.02)
        if driver.read().current_a > 0.9:
            print("driving", flush=True)
    except DriverError:
        driver.arm(Limits(0.05, 500.0, 1.0))
    time.sleep(0.02)
"""


@pytest.fixture(params=[host_board, qemu_board], ids=["host", "qemu"])
def board(request, tmp_path):
    with request.param(tmp_path) as name:
        yield name


def test_the_driver_drives_the_board_and_a_new_host_takes_over(board):
    with driving(board) as driver:
        assert driver.connect().firmware.startswith("Polhode wheel node 1")
        assert driver.read() == (0.0, 0.0, 25.0, ())
        driver.arm(PATIENT)
        driver.command_torque(0.01)
        eventually(lambda: driver.read().speed_rad_s > 1.0)
        driver.port.write(b"half a frame")
    with driving(board) as driver:
        driver.arm(PATIENT)
        driver.command_speed(-10.0)
        eventually(lambda: driver.read().speed_rad_s == pytest.approx(-10.0, abs=0.5))
    with driving(board) as driver:
        driver.coast()
        eventually(lambda: abs(driver.read().current_a) < 1e-6)
        assert driver.read().faults == ()


def ask(port, encoder, request):
    """The reply's tick, and the reply."""
    port.write(encode(encoder, 0, request))
    deframer, deadline_s = Deframer(Counters()), port.deadline()
    while data := port.read(deadline_s):
        for body in deframer.feed(data):
            items = msgpack.unpackb(body)
            return items[3] / 1000, Status(*items[5:])
    raise AssertionError("no reply")


def test_the_motor_is_the_default_rotor_and_the_clock_is_the_real_one(board):
    rotor, encoder = Rotor(), Encoder()
    with closing(Port(board, timeout_s=PATIENCE_S)) as port:
        # The node reads its clock before it listens, so a tick may be older than its request.
        # It is never older than the request before, hence one more exchange at each end.
        before_s = time.monotonic()
        epoch = ask(port, encoder, Arm(0, 60.0, 0.1, 700.0))[1].epoch
        start_s, _ = ask(port, encoder, SetTorque(epoch, 0.02))
        after_s = time.monotonic()
        time.sleep(0.7)
        shortest_s = time.monotonic() - after_s
        ask(port, encoder, Read())
        end_s, status = ask(port, encoder, Read())
        longest_s = time.monotonic() - before_s
    assert shortest_s - 0.002 <= end_s - start_s <= longest_s + 0.002
    rotor.drive_torque(0.02)
    for _ in range(1000):
        rotor.advance((end_s - start_s) / 1000)
    assert status.speed_rad_s == pytest.approx(rotor.speed_rad_s, rel=0.002)


def test_the_firmware_cuts_torque_by_itself_when_the_host_is_killed(tmp_path):
    with qemu_board(tmp_path) as name:
        command = [sys.executable, "-c", HOST, name]
        with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as host:
            try:
                assert host.stdout.readline() == "driving\n"
            finally:
                host.kill()
        assert host.returncode == -signal.SIGKILL
        # Seen on the console, while nothing at all is sent to the board.
        eventually(lambda: console(tmp_path)[-2:] == ["drive on", "drive off"])
        with driving(name) as driver:
            eventually(lambda: abs(driver.read().current_a) < 1e-6)
            assert driver.read().faults == ("a watchdog timeout",)


def test_the_arm_image_has_no_heap(tmp_path):
    symbols = run("arm-none-eabi-nm", build_arm(tmp_path))
    assert "node_poll" in symbols
    assert "alloc" not in symbols
    assert "sbrk" not in symbols
