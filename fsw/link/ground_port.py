"""The port on which a flight or bench process takes commands and gives telemetry.

It carries the same frames as the flight link, over loopback TCP so that a recording has no holes.
The connection that sends START owns the process, which ends when that connection does.
"""

import contextlib
import socket
from collections import deque
from collections.abc import Callable
from select import select
from typing import Any

from fsw.link.framing import Counters, Deframer
from fsw.link.messages import Encoder, Kind, Message, decode

_MAX_CONNECTIONS = 16
_COMMANDS_PER_POLL = 4
_BACKLOG_BYTES = 8 << 20
_FAREWELL_S = 5.0


class RefusedError(Exception):
    """A command that will not be applied, with the reason its sender is given."""


class Connection:
    """Framed messages over a connected socket, for both the process and the ground."""

    def __init__(self, connected: socket.socket) -> None:
        connected.setblocking(False)
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket = connected
        self.counters = Counters()
        self.encoder = Encoder()
        self.inbox: deque[Message] = deque()
        self.outbox = bytearray()
        self.is_open = True
        self._deframer = Deframer(self.counters)

    def fileno(self) -> int:
        return self.socket.fileno()

    def queue(self, kind: int, tick: int, *fields: Any) -> None:
        self.outbox += self.encoder.encode(kind, tick, *fields)

    def read(self, most_bytes: int) -> None:
        try:
            data = self.socket.recv(most_bytes)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        self.is_open = bool(data)
        messages = (decode(body, self.counters) for body in self._deframer.feed(data))
        self.inbox.extend(message for message in messages if message is not None)

    def write(self, wait_s: float = 0.0) -> None:
        """Send what the socket will take. With `wait_s`, go on while it takes some that often."""
        while self.outbox and self.is_open:
            try:
                del self.outbox[: self.socket.send(self.outbox)]
            except BlockingIOError:
                if not (wait_s and select((), [self], (), wait_s)[1]):
                    return
            except OSError:
                self.is_open = False


# Applies a command and returns the tick at which it takes effect, or raises RefusedError.
Handler = Callable[[Message], int]


class GroundPort:
    def __init__(self, handlers: dict[int, Handler], may_block: bool) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self.port: int = self._listener.getsockname()[1]
        self.stopped = False
        self.dropped = 0
        self._handlers = handlers
        self._may_block = may_block
        self._connections: list[Connection] = []
        self._owner: Connection | None = None

    @property
    def started(self) -> bool:
        return self._owner is not None

    def publish(self, kind: int, tick: int, *fields: Any) -> None:
        """In lockstep a slow recorder slows the run. In real time it loses rows instead."""
        if self._owner is None:
            return
        while self._may_block and self._owner.is_open and len(self._owner.outbox) > _BACKLOG_BYTES:
            self._owner.write(1.0)
        if kind == Kind.ROWS and len(self._owner.outbox) > _BACKLOG_BYTES:
            self.dropped += 1
        else:
            self._owner.queue(kind, tick, *fields)

    def poll(self, timeout_s: float = 0.0) -> None:
        # A connection with commands in hand is not read, so a flood waits in its sender's socket.
        idle = [connection for connection in self._connections if not connection.inbox]
        if len(idle) < len(self._connections):
            timeout_s = 0.0
        watched: list[Any] = [self._listener, *idle]
        for ready in select(watched, (), (), timeout_s)[0]:
            if ready is self._listener:
                self._accept()
            else:
                ready.read(1024)
        for connection in self._connections[:]:
            for _ in range(min(len(connection.inbox), _COMMANDS_PER_POLL)):
                self._obey(connection, connection.inbox.popleft())
            connection.write()
            deaf = connection is not self._owner and len(connection.outbox) > _BACKLOG_BYTES
            if deaf or not (connection.is_open or connection.inbox):
                self.stopped |= connection is self._owner
                self._connections.remove(connection)
                connection.socket.close()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            accepted, _ = self._listener.accept()
            if len(self._connections) < _MAX_CONNECTIONS:
                self._connections.append(Connection(accepted))
            else:
                accepted.close()

    def _obey(self, connection: Connection, message: Message) -> None:
        tick, reason = 0, ""
        try:
            if message.kind == Kind.START and self._owner is None:
                self._owner = connection
            elif message.kind == Kind.STOP:
                self.stopped = True
            elif message.kind in self._handlers:
                tick = self._handlers[message.kind](message)
            else:
                raise RefusedError(f"this process does not take {Kind(message.kind).name} now")
        except RefusedError as refusal:
            reason = str(refusal)[:500]
        connection.queue(Kind.ANSWER, tick, message.sequence, not reason, reason)

    def close(self) -> None:
        if self._owner is not None:
            self._owner.write(_FAREWELL_S)
            # Closing with a command unread would reset the connection and lose the last rows.
            with contextlib.suppress(OSError):
                self._owner.socket.shutdown(socket.SHUT_WR)
                while self._owner.is_open and select([self._owner], (), (), _FAREWELL_S)[0]:
                    self._owner.read(65536)
        for connection in self._connections:
            connection.socket.close()
        self._listener.close()
