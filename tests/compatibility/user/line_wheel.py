"""A user's driver, written as the bench guide shows."""

import re
from typing import ClassVar

from hil.drivers.interface import Driver, Identity, Option, Reading, ReplyError


class LineDriver(Driver):
    OPTIONS: ClassVar = {"name": Option(str, "what to call it", "line wheel")}

    def connect(self):
        self.read()
        return Identity(self.options["name"], "none", "It keeps its last command.")

    def read(self):
        reply = b""
        for more in self.port.exchange(b"S\n"):
            reply += more
            if re.fullmatch(rb"-?\d+(\.\d+)?\n", reply):
                return Reading(float(reply))
        raise ReplyError("no sound reply")

    def enable(self, limits):
        self.send_torque(0.0)

    def send_torque(self, torque_nm):
        self.port.write(f"T {torque_nm}\n".encode())

    def send_speed(self, speed_rad_s):
        self.port.write(f"V {speed_rad_s}\n".encode())

    def disable(self):
        self.port.write(b"OFF\n")
