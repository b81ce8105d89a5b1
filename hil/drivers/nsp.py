"""Sinclair Interplanetary and Rocket Lab wheels, which speak NSP."""

import contextlib
import math
import struct
from collections import deque
from collections.abc import Mapping
from typing import Any, ClassVar

from hil.drivers.interface import (
    DeviceRefusedError,
    Driver,
    DriverError,
    Identity,
    Limits,
    Option,
    Reading,
    ReplyError,
    persistently,
)
from hil.drivers.nsp_codec import (
    IDLE_MODE,
    INIT,
    MODE_FILE,
    PING,
    READ_FILE,
    WRITE_FILE,
    Decoder,
    Packet,
    encode,
)
from hil.drivers.nsp_profiles import PROFILES
from hil.drivers.port import Port

_START_S = 1.0
_START_POLL_S = 0.02


class NspDriver(Driver):
    OPTIONS: ClassVar[Mapping[str, Option]] = {
        "profile": Option(str, "the wheel's model", required=True, choices=tuple(PROFILES)),
        "address": Option(int, "the wheel's bus address", 0x20, lowest=0, highest=255),
        "host_address": Option(int, "this computer's bus address", 0x11, lowest=0, highest=255),
    }

    def __init__(self, port: Port, options: Mapping[str, Any]) -> None:
        super().__init__(port, options)
        self._profile = profile = PROFILES[self.options["profile"]]
        self._address, self._host = self.options["address"], self.options["host_address"]
        files = (*profile.temperature_files, profile.current_file, profile.fault_file)
        # Braking pumps the bus in a fraction of a second, so it has every other turn.
        self._slow_files = deque(
            turn for file in files if file is not None for turn in (file, profile.voltage_file)
        )
        self._latest: dict[int | None, float] = {}
        self._unanswered: set[tuple[int, bytes]] = set()

    @classmethod
    def default_baud(cls, options: Mapping[str, Any]) -> int:
        return PROFILES[options["profile"]].baud

    def connect(self) -> Identity:
        if self._address == self._host:
            raise DriverError("address and host_address must differ, or an echo passes for a reply")
        text = persistently(self._exchange, PING).decode("ascii", "replace")
        name = "".join(filter(str.isprintable, text)).strip() or "an unnamed NSP wheel"
        warnings = []
        if not self._is_started():
            self._start_application()
        elif self._mode() not in (None, IDLE_MODE):
            warnings.append("it is still obeying an earlier command, and will until it is armed")
        if self.options["profile"] == "rw3":
            warnings.append("the rw3 numbers are known from I2C; their serial use is unverified")
        for file in dict.fromkeys(self._slow_files):
            self._latest[file] = persistently(self.read_file, file)
        return Identity(
            f"{name} (profile {self.options['profile']})",
            "none",
            "If the host dies, expect the wheel to keep its last command until its power is cut.",
            tuple(warnings),
        )

    def read(self) -> Reading:
        """Two round trips: the speed, then one of the slower values in turn."""
        profile, latest = self._profile, self._latest
        speed_rad_s = self.read_file(profile.speed_file)
        latest[self._slow_files[0]] = self.read_file(self._slow_files[0])
        self._slow_files.rotate(-1)
        temperatures_c = (latest[file] for file in profile.temperature_files if file in latest)
        return Reading(
            speed_rad_s,
            latest.get(profile.current_file),
            max(temperatures_c, default=None),
            ("a fault in its fault file",) if latest.get(profile.fault_file) else (),
            bus_voltage_v=latest.get(profile.voltage_file),
        )

    def enable(self, limits: Limits) -> None:
        profile = self._profile
        if profile.fault_file is not None:
            self._latest[profile.fault_file] = persistently(self.read_file, profile.fault_file)
            if self._latest[profile.fault_file]:
                raise DriverError("the wheel reports a fault; find its cause and cycle the power")
        if profile.speed_limit_file is not None:
            most_rad_s = persistently(self.read_file, profile.speed_limit_file)
            if limits.max_speed_rad_s > most_rad_s:
                raise DriverError(f"lower the speed limit to the wheel's own, {most_rad_s:g} rad/s")
        persistently(self.send_torque, 0.0)

    def send_torque(self, torque_nm: float) -> None:
        self._set_mode(self._profile.torque_mode, torque_nm)

    def send_speed(self, speed_rad_s: float) -> None:
        self._set_mode(self._profile.speed_mode, speed_rad_s)

    def disable(self) -> None:
        # A late acknowledgement of a set-point would pass for idle's, but not after a PING's.
        in_doubt = (WRITE_FILE, bytes([MODE_FILE])) in self._unanswered
        with contextlib.suppress(ReplyError):
            self._idle()
            if not in_doubt:
                return
        self._exchange(PING)
        try:
            self._idle()
        except ReplyError:
            # After a power cut it is in its bootloader, which may answer nothing but PING.
            if self._is_started():
                raise

    def _idle(self) -> None:
        try:
            self._set_mode(IDLE_MODE, 0.0)
        except DeviceRefusedError:
            # The bootloader refuses everything, but then it drives nothing.
            if self._is_started():
                raise

    def read_file(self, file: int) -> float:
        value: float = struct.unpack("<f", self._read(file, 4))[0]
        if not math.isfinite(value):
            raise ReplyError(f"file {file:#04x} holds {value}")
        return value

    def _mode(self) -> int | None:
        """None if the wheel will not say; only the legacy model is known to."""
        try:
            return self._read(MODE_FILE, 5)[0]
        except (DeviceRefusedError, ReplyError):
            return None

    def _is_started(self) -> bool:
        """Asked before any INIT, since what that does to a running wheel is not known."""
        try:
            persistently(self._read, self._profile.speed_file, 4)
        except DeviceRefusedError:
            if self._mode() is not None:
                raise
            return False
        except ReplyError:
            # A bootloader may ignore what it does not know. A bad line would lose this too.
            self._exchange(PING)
            return self._mode() is not None
        return True

    def _start_application(self) -> None:
        """The bootloader has no readings, so even a probe needs this. It leaves the wheel idle."""
        give_up_s = self.port.now_s() + _START_S
        # INIT is sent once, and judged by whether readings follow.
        with contextlib.suppress(DeviceRefusedError, ReplyError):
            self._exchange(INIT, struct.pack("<I", self._profile.application_address))
        while True:
            resume_s = self.port.now_s() + _START_POLL_S
            while self.port.read(resume_s):
                pass
            try:
                self.read_file(self._profile.speed_file)
                break
            except (DeviceRefusedError, ReplyError) as error:
                if self.port.now_s() > give_up_s:
                    raise DriverError(f"the wheel did not start after INIT: {error}") from error
        persistently(self._set_mode, IDLE_MODE, 0.0)

    def _set_mode(self, mode: int, value: float) -> None:
        self._exchange(WRITE_FILE, struct.pack("<BBf", MODE_FILE, mode, value))

    def _read(self, file: int, length: int) -> bytes:
        request = bytes([file])
        if (READ_FILE, request) in self._unanswered:
            # The missed reply may yet come and pass for this one, but not after a PING's.
            self._exchange(PING)
        data = self._exchange(READ_FILE, request)[1:]
        if len(data) != length:
            raise ReplyError(f"file {file:#04x} came as {len(data)} bytes, not {length}")
        return data

    def _exchange(self, command: int, data: bytes = b"") -> bytes:
        subject = command, data[:1]
        # A reply shows that no older one is on its way, unless it may be an older one itself.
        is_proof = command != WRITE_FILE or subject not in self._unanswered
        self._unanswered.add(subject)
        decoder, request = Decoder(), Packet(self._address, self._host, command, data)
        for received in self.port.exchange(encode(request)):
            for reply in decoder.feed(received):
                if (reply.destination, reply.source) != (self._host, self._address):
                    continue  # our own echo, or another wheel
                other_file = command == READ_FILE and reply.acknowledged and reply.data[:1] != data
                if reply.command != command or other_file:
                    continue
                if is_proof:
                    self._unanswered.clear()
                if not reply.acknowledged:
                    raise DeviceRefusedError(
                        f"the wheel refused command {command:#04x} ({data.hex(' ')}): it has "
                        f"restarted, or its profile is not {self.options['profile']}"
                    )
                return reply.data
        cause = "cut short" if decoder.unfinished else decoder.damage
        cause = cause or "check the address, baud rate, wiring and power"
        raise ReplyError(f"no sound reply from NSP address {self._address:#04x}: {cause}")
