"""One exchange with a moteus, through the USB adapter or on its UART. It finds out which."""

from collections.abc import Callable

from hil.drivers import moteus_lines as lines
from hil.drivers import moteus_registers as frames
from hil.drivers.interface import ReplyError, Result
from hil.drivers.port import Port

_SENDINGS = 3


class Link:
    def __init__(self, port: Port, address: int) -> None:
        self._port, self._address = port, address
        self.on_uart = True  # the form with a checksum is tried first: only the adapter refuses it
        self.misses = 0

    def pause(self, seconds: float) -> None:
        self._port.read(self._port.now_s() + seconds)

    def tell(self, frame: bytes) -> None:
        """Wait for `OK`, which comes from the adapter and does not show that the motor heard."""
        self._exchange(self._address, frame, lambda text: text == b"OK" or None)

    def ask(self, frame: bytes, parse: Callable[[bytes], Result | None]) -> Result:
        """Wait for a frame from this motor of which `parse` makes something."""

        def parse_line(text: bytes) -> Result | None:
            can_id, reply = lines.parse_received(text) or (None, b"")
            return parse(reply) if can_id == self._address << 8 else None

        return self._exchange(lines.REPLY_WANTED | self._address, frame, parse_line)

    def _exchange(
        self, can_id: int, frame: bytes, parse_line: Callable[[bytes], Result | None]
    ) -> Result:
        frame, splitter, heard, sendings = frames.padded(frame), lines.LineSplitter(), b"", 1
        for data in self._port.exchange(lines.send_line(can_id, frame, self.on_uart)):
            heard += data
            for line in splitter.feed(data):
                text, sound = lines.split_checksum(line)
                if text.startswith(b"ERR"):
                    # Either the other link's form was used, or the line was spoilt on its way.
                    if sendings == _SENDINGS:
                        raise ReplyError(f"the line was refused: {ascii(text)[2:-1]}")
                    if text in (b"ERR unknown flag", b"ERR checksum"):
                        self.on_uart = text == b"ERR checksum"
                    heard, sendings = b"", sendings + 1
                    self._port.write(lines.send_line(can_id, frame, self.on_uart))
                    continue
                trusted = sound or (sound is None and not self.on_uart)
                if trusted and (result := parse_line(text)) is not None:
                    return result
        self.misses += 1
        raise ReplyError(self._why_no_reply(heard))

    def _why_no_reply(self, heard: bytes) -> str:
        if not heard:
            return "nothing answers: check the power, the baud rate, and that can.prefix is 0"
        if heard.strip() in (b"OK", lines.with_checksum(b"OK")):
            link = "UART" if self.on_uart else "adapter"
            return (
                f"the {link} is there, but motor id {self._address} is silent:"
                " check its power, its wiring and the address"
            )
        return f"no sound reply from moteus {self._address}: it was cut, garbled or late"
