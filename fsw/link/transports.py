"""Non-blocking byte pipes: UDP, a serial port, and the far end of a pseudo-terminal."""

import errno
import os
import socket
import termios
from typing import Any, Protocol

_READ_BYTES = 65536


class LinkError(Exception):
    """The link cannot be opened, or the other side is gone or does not match."""


class Transport(Protocol):
    name: str
    datagrams: bool
    from_peer: bool  # whether the last read came from the adopted peer

    def fileno(self) -> int: ...
    def read(self) -> bytes: ...
    def write(self, data: bytes) -> bool: ...
    def reply(self, data: bytes) -> bool: ...
    def adopt_sender(self) -> None: ...
    def close(self) -> None: ...


def split_address(address: str) -> tuple[str, int]:
    """`HOST:PORT`, or a bare port on loopback."""
    host, _, port = address.rpartition(":")
    if not (port.isascii() and port.isdigit() and int(port) < 65536):
        raise LinkError(f"'{address}' is not an address: write HOST:PORT or PORT")
    return host or "127.0.0.1", int(port)


def is_loopback(address: str) -> bool:
    host, _ = split_address(address)
    return host == "localhost" or (host.startswith("127.") and host.replace(".", "").isdecimal())


class UdpTransport:
    datagrams = True

    def __init__(self, address: str, listen: bool) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._peer: Any = None
        self._sender: Any = None
        self.from_peer = False
        host, port = split_address(address)
        try:
            if listen:
                self._socket.bind((host, port))
                port = self._socket.getsockname()[1]
            else:
                self._socket.connect((host, port))
                self._peer = self._socket.getpeername()
        except OSError as error:
            self._socket.close()
            raise LinkError(f"cannot use UDP address {address}: {error.strerror}") from error
        self._socket.setblocking(False)
        self.name = f"{host}:{port}"
        self._listen = listen

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self) -> bytes:
        try:
            data, self._sender = self._socket.recvfrom(_READ_BYTES)
        except OSError:
            return b""  # nothing has come, or the peer cannot be reached; timeouts judge that
        self.from_peer = self._sender == self._peer
        return data

    def write(self, data: bytes) -> bool:
        try:
            if self._listen:
                self._socket.sendto(data, self._peer)
            else:
                self._socket.send(data)
        except OSError:
            return False
        return True

    def reply(self, data: bytes) -> bool:
        """To the last sender, whether or not it is the peer."""
        try:
            return bool(self._socket.sendto(data, self._sender))
        except OSError:
            return False

    def adopt_sender(self) -> None:
        self._peer, self.from_peer = self._sender, True

    def close(self) -> None:
        self._socket.close()


class StreamTransport:
    """An open file, read and written directly because pyserial's own calls can block."""

    datagrams = False
    from_peer = True

    def __init__(self, file: Any, name: str) -> None:
        self.name = name
        self._file = file
        self._descriptor: int = file.fileno()
        self._unwritten = b""
        os.set_blocking(self._descriptor, False)

    def fileno(self) -> int:
        return self._descriptor

    def read(self) -> bytes:
        """Call only when the descriptor is readable: no data then means that the device is gone."""
        try:
            data = os.read(self._descriptor, _READ_BYTES)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise LinkError(f"lost {self.name}: {error.strerror}") from error
        if not data:
            raise LinkError(f"lost {self.name}: it was closed or unplugged")
        return data

    def write(self, data: bytes) -> bool:
        """A frame that was begun is finished first. New frames are dropped until it is."""
        try:
            if self._unwritten:
                self._unwritten = self._unwritten[os.write(self._descriptor, self._unwritten) :]
                if self._unwritten:
                    return False
            self._unwritten = data[os.write(self._descriptor, data) :]
        except BlockingIOError:
            return False
        except OSError as error:
            raise LinkError(f"lost {self.name}: {error.strerror}") from error
        return True

    def reply(self, data: bytes) -> bool:
        return self.write(data)

    def adopt_sender(self) -> None:
        """A cable has one far end."""

    def close(self) -> None:
        self._file.close()


def why_not_opened(error: Exception) -> str:
    """From the error's number, since pyserial's text holds the path, and a path holds anything."""
    # pyserial gives no number of its own for a file that takes no terminal settings.
    for cause in (error, error.__context__):
        number = (
            cause.args[0] if isinstance(cause, OSError | termios.error) and cause.args else None
        )
        if number in (errno.EAGAIN, errno.EBUSY):
            return "another program is using it"
        if number == errno.ENOTTY:
            return "it is not a serial port"
        if isinstance(number, int) and number > 0:
            return os.strerror(number)
    return str(error)


def open_serial(port: str, baud: int) -> StreamTransport:
    import serial

    try:
        return StreamTransport(serial.Serial(port, baud, timeout=0, exclusive=True), port)
    except (OSError, ValueError, termios.error) as error:
        raise LinkError(f"cannot open serial port {port}: {why_not_opened(error)}") from error


def open_transport(link: str, port: str, baud: int, listen: bool) -> Transport:
    if link == "udp":
        return UdpTransport(port, listen)
    if link == "pty":
        return StreamTransport(os.fdopen(int(port), "r+b", buffering=0), "the pseudo-terminal")
    return open_serial(port, baud)
