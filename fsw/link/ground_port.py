"""The port on which a flight or bench process takes commands and gives telemetry.

It carries the same frames as the flight link, over loopback TCP so that a recording has no holes.
The connection that sends START owns the process, which ends when that connection does. Every
command is signed with the run's own key, since anything on the computer can reach a loopback port.
"""

import contextlib
import secrets
import socket
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from select import select
from typing import Any

from fsw.core.refusal import RefusedError
from fsw.link.framing import Counters, Deframer
from fsw.link.messages import Encoder, Kind, Message, Verify, decode
from fsw.link.signing import NONCE_BYTES, Signer

_MAX_CONNECTIONS = 16
# The work that one poll may do, however much is waiting.
_COMMANDS_PER_POLL, _BYTES_PER_POLL = 2, 1024
_MAX_WAITING = 64
_REMEMBERED = 4096
_WATCHER_BYTES = 1 << 20
_BACKLOG_BYTES = 8 << 20
# Where the loop may wait for the ground, a longer backlog would only cost memory.
_LOCKSTEP_BYTES = 1 << 20
_FAREWELL_S = 5.0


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
        self.verify: Verify | None = None
        self.newest = 0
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
        messages = (decode(body, self.counters, self.verify) for body in self._deframer.feed(data))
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


@dataclass
class CommandCounters:
    applied: int = 0
    refused: int = 0  # by the handler, with a reason
    repeated: int = 0  # sent again, and answered without being applied again
    dropped: int = 0  # too many were waiting
    unauthentic: int = 0  # unsigned, altered or replayed


class GroundPort:
    def __init__(self, handlers: dict[int, Handler], may_block: bool, key: bytes) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self.port: int = self._listener.getsockname()[1]
        self.stopped = False
        self.dropped = 0
        self.commands = CommandCounters()
        self.watchers: list[Connection] = []
        self.tick = 0  # for the answers that have none of their own
        self._handlers, self._may_block, self._key = handlers, may_block, key
        self._connections: deque[Connection] = deque()
        self._owner: Connection | None = None
        self._waiting: deque[tuple[Connection, Message]] = deque()
        self._answers: dict[str, tuple[int, str, Any]] = {}
        self._history: deque[tuple[Any, ...]] = deque(maxlen=200)

    @property
    def started(self) -> bool:
        return self._owner is not None

    def publish(
        self, kind: int, tick: int, *fields: Any, to_owner: bool = True, to_watchers: bool = True
    ) -> None:
        """In lockstep a slow recorder slows the run. Otherwise whoever is slow loses rows."""
        if kind in (Kind.EVENT, Kind.APPLIED):
            self._history.append((kind, tick, *fields))
        for watcher in self.watchers if to_watchers else ():
            if len(watcher.outbox) < _WATCHER_BYTES or kind not in (Kind.ROWS, Kind.STATUS):
                watcher.queue(kind, tick, *fields)
        if self._owner is None or not to_owner:
            return
        while self._may_block and self._owner.is_open and len(self._owner.outbox) > _LOCKSTEP_BYTES:
            self._owner.write(1.0)
        if kind == Kind.ROWS and len(self._owner.outbox) > _BACKLOG_BYTES:
            self.dropped += 1
        else:
            self._owner.queue(kind, tick, *fields)

    def poll(self, timeout_s: float = 0.0) -> None:
        watched: list[Any] = [self._listener, *self._connections]
        ready = select(watched, (), (), 0.0 if self._waiting else timeout_s)[0]
        if self._listener in ready:
            self._accept()
        if talking := next((c for c in self._connections if c in ready), None):
            # One connection a poll, in turn: a flood neither takes the tick nor shuts others out.
            self._connections.remove(talking)
            self._connections.append(talking)
            self._listen(talking)
        for _ in range(min(len(self._waiting), _COMMANDS_PER_POLL)):
            self._obey(*self._waiting.popleft())
        for connection in [*self._connections]:
            connection.write()
            deaf = connection is not self._owner and len(connection.outbox) > _BACKLOG_BYTES
            if deaf or not connection.is_open:
                self.stopped |= connection is self._owner
                self._drop(connection)

    def _drop(self, connection: Connection) -> None:
        self._connections.remove(connection)
        self.watchers = [watcher for watcher in self.watchers if watcher is not connection]
        connection.is_open = False
        connection.socket.close()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            connection = Connection(self._listener.accept()[0])
            nonce = secrets.token_bytes(NONCE_BYTES)
            signer = Signer(self._key, b"ground", nonce)
            connection.verify = lambda body, _, tag: signer.verify(body, tag)
            connection.queue(Kind.CHALLENGE, 0, nonce)
            self._connections.append(connection)
            if len(self._connections) > _MAX_CONNECTIONS:
                # Callers that have signed nothing cannot keep the operator out.
                self._drop(next(other for other in self._connections if other.newest == 0))

    def _listen(self, connection: Connection) -> None:
        connection.read(_BYTES_PER_POLL)
        self.commands.unauthentic += connection.counters.unauthentic
        connection.counters.unauthentic = 0
        while connection.inbox:
            message = connection.inbox.popleft()
            if message.sequence <= connection.newest:
                self.commands.unauthentic += 1
                continue
            connection.newest = message.sequence
            if message.kind == Kind.STOP:
                self._obey(connection, message)  # it waits behind nothing
            elif sum(sender is connection for sender, _ in self._waiting) < _MAX_WAITING:
                self._waiting.append((connection, message))
            else:
                self.commands.dropped += 1
                connection.queue(
                    Kind.ANSWER, 0, message.sequence, False, "too many commands are waiting"
                )

    def _apply(self, connection: Connection, message: Message) -> int:
        if message.kind == Kind.START and self._owner is None:
            self._owner = connection
        elif message.kind == Kind.STOP:
            self.stopped = True
        elif message.kind == Kind.WATCH and connection.is_open and connection not in self.watchers:
            self.watchers.append(connection)
            for earlier in self._history:
                connection.queue(*earlier)
        elif message.kind in self._handlers:
            return self._handlers[message.kind](message)
        else:
            raise RefusedError(f"this process does not take {Kind(message.kind).name} now")
        return self.tick

    def _obey(self, connection: Connection, message: Message) -> None:
        counted = message.kind in (Kind.INJECT, Kind.CLEAR, Kind.COMMAND)
        identity, content = message.fields[-1] if counted else "", hash(repr(message.fields))
        if identity in self._answers:
            tick, reason, first = self._answers[identity]
            reason = (
                reason if content == first else "another command has already used that identity"
            )
            self.commands.repeated += 1
        else:
            try:
                tick, reason = self._apply(connection, message), ""
                self.commands.applied += counted
            except RefusedError as refusal:
                tick, reason = 0, str(refusal)[:500]
                self.commands.refused += counted
            if identity:
                self._answers[identity] = tick, reason, content
                if len(self._answers) > _REMEMBERED:
                    del self._answers[next(iter(self._answers))]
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
            connection.write()
            connection.socket.close()
        self._listener.close()
