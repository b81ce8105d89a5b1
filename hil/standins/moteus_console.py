"""A moteus's diagnostic console, as far as reading its settings."""

from collections.abc import Mapping

from hil.drivers import moteus_registers as frames

_BUFFER_BYTES = 128


class Console:
    def __init__(self, settings: Mapping[str, float]) -> None:
        self._settings = settings
        self._typed = self.unsent = b""

    def serve(self, frame: bytes) -> bytes | None:
        """The reply, or None if the frame is not for the console."""
        if (text := frames.console_text(frames.TO_CONSOLE, frame)) is not None:
            self._typed = (self._typed + text)[:_BUFFER_BYTES]
            return self._send(0)
        if len(frame) >= 3 and frame.startswith(frames.console(frames.POLL_CONSOLE, 0)[:2]):
            return self._send(min(frame[2], frames.FRAME_SIZES[-1] - 3))
        return None

    def advance(self) -> None:
        """Like the device, it answers between frames and never within one."""
        *lines, self._typed = self._typed.split(b"\n")
        for line in lines:
            command, _, name = line.decode("ascii", "replace").strip().rpartition(" ")
            if command != "conf get":
                self.unsent += b"ERR unknown command\r\n"
            elif name in self._settings:
                self.unsent += b"%f\r\n" % self._settings[name]
            else:
                self.unsent += b"ERR error reading\r\n"

    def _send(self, most: int) -> bytes:
        text, self.unsent = self.unsent[:most], self.unsent[most:]
        return frames.console(frames.FROM_CONSOLE, len(text), text)
