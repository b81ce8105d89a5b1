import os
import socket
import time
import tty
from contextlib import closing, suppress
from select import select

import pytest
import serial

from fsw.link.transports import LinkError, open_serial
from hil.drivers.interface import PortError, Reading, ReplyError
from hil.drivers.port import Port
from hil.drivers.registry import driver_class
from hil.standins.rotor import RotorSettings
from tests.support import repeating
from tests.wheels.support import LIMITS, OPTIONS, device, on_a_pty


@pytest.fixture
def pty():
    far, near = os.openpty()
    tty.setraw(near)
    yield far, os.ttyname(near)
    for descriptor in (far, near):
        with suppress(OSError):
            os.close(descriptor)


@pytest.mark.parametrize("opener", [Port, lambda name: open_serial(name, 115_200)])
def test_the_cause_of_a_failed_opening_does_not_depend_on_the_path(opener, pty, tmp_path):
    (tmp_path / "clock").touch()
    (tmp_path / "busy").symlink_to(pty[1])
    causes = {
        "block-wheel": "No such file",
        "clock": "not a serial port",
        "busy": "another program",
    }
    with closing(Port(pty[1])):
        for name, cause in causes.items():
            with pytest.raises((PortError, LinkError), match=f"{name}: [a-z ]*{cause}"):
                opener(str(tmp_path / name))


def test_a_second_user_of_the_port_is_told_so(pty):
    """Two programs on one port each get some of the other's replies."""
    with closing(Port(pty[1])), pytest.raises(PortError, match="another program is using it"):
        Port(pty[1])
    Port(pty[1]).close()


@pytest.mark.parametrize("protocol", OPTIONS)
def test_a_trickle_with_no_end_does_not_outlast_the_deadline(pty, protocol):
    """pyserial's `readline` waits afresh after every byte. Here the trickle never stops."""

    def trickle():
        os.write(pty[0], b"1")
        time.sleep(0.009)

    with (
        closing(Port(pty[1], timeout_s=0.01)) as port,
        repeating(trickle),
        pytest.raises(ReplyError),
    ):
        driver_class(protocol)(port, OPTIONS[protocol]).connect()


@pytest.mark.parametrize("protocol", OPTIONS)
def test_a_port_that_takes_no_more_fails_and_does_not_block_even_when_stopping(pty, protocol):
    with closing(Port(pty[1], timeout_s=0.02)) as port:
        for _ in range(3):
            with pytest.raises(ReplyError, match="no more bytes"):
                port.write(bytes(1 << 20))
        with pytest.raises(ReplyError):
            driver_class(protocol)(port, OPTIONS[protocol]).coast()


def test_an_unplugged_port_is_one_kind_of_error_whatever_is_tried(pty):
    """pyserial raises three unrelated kinds."""
    with closing(Port(pty[1])) as port:
        os.close(pty[0])
        for attempt in (port.discard, lambda: port.write(b"x"), lambda: port.read(port.deadline())):
            with pytest.raises(PortError, match="lost /dev/"):
                attempt()


@pytest.mark.parametrize("protocol", OPTIONS)
def test_no_port_setting_is_touched_after_opening(protocol, monkeypatch):
    """On Windows, setting the timeout reconfigures the port and loses bytes in flight."""
    with on_a_pty(protocol) as (driver, _):
        touched = []
        monkeypatch.setattr(
            serial.Serial, "__setattr__", lambda _, name, value: touched.append(name)
        )
        driver.connect()
        driver.arm(LIMITS._replace(watchdog_s=5.0))
        driver.command_torque(0.01)
        driver.read()
        driver.coast()
        monkeypatch.undo()
    assert touched == []


@pytest.mark.parametrize("protocol", OPTIONS)
@pytest.mark.parametrize("scheme", ["udp", "tcp"])
def test_a_serial_bridge_carries_a_reply_in_pieces(protocol, scheme):
    served = device(
        protocol, rotor=RotorSettings(initial_speed_rad_s=50.0, coulomb_nm=0, viscous_nm_s=0)
    )
    kind = socket.SOCK_DGRAM if scheme == "udp" else socket.SOCK_STREAM
    with socket.socket(socket.AF_INET, kind) as listener:
        listener.bind(("127.0.0.1", 0))
        if scheme == "tcp":
            listener.listen()
        with closing(
            Port(f"{scheme}://127.0.0.1:{listener.getsockname()[1]}", timeout_s=2)
        ) as port:
            bridge = listener.accept()[0] if scheme == "tcp" else listener

            def pump():
                served.advance(0.01)
                if select([bridge], [], [], 0.01)[0]:
                    data, sender = bridge.recvfrom(4096)
                    if scheme == "udp":
                        bridge.connect(sender)
                    reply = served.receive(data)
                    for start in range(0, len(reply), 7):
                        bridge.send(reply[start : start + 7])

            with bridge, repeating(pump):
                driver = driver_class(protocol)(port, OPTIONS[protocol])
                driver.connect()
                assert driver.read().speed_rad_s == pytest.approx(50, abs=0.02)


def test_a_reading_still_unpacks_into_four_and_keeps_the_rest_by_name():
    reading = Reading(1.0, bus_voltage_v=12.0, turns=3.0)
    speed_rad_s, _, _, faults = reading
    assert (speed_rad_s, faults) == (1.0, ())
    assert reading._replace(speed_rad_s=2.0).by_name() == reading.by_name() | {"speed_rad_s": 2.0}
