"""One end of the flight link: messages in order, with everything else counted and dropped."""

import time
from collections import deque
from select import select
from typing import Any

from fsw.link.framing import Counters, Deframer
from fsw.link.messages import Encoder, Kind, Message, decode
from fsw.link.signing import NONCE_BYTES, Sessions
from fsw.link.transports import Transport

_OPENERS = (int(Kind.HELLO), int(Kind.WELCOME))
_HANDSHAKES, _WELCOME = (int(Kind.KNOCK), int(Kind.CHALLENGE)), int(Kind.WELCOME)
# Reads per call, so that a flood of noise cannot hold up the caller's deadline.
_MAX_READS = 64


class Endpoint:
    def __init__(self, transport: Transport, sessions: Sessions | None = None) -> None:
        self.transport, self.sessions = transport, sessions
        self._is_welcomed = False
        self.counters = Counters()
        self.encoder = Encoder()
        self._deframer = Deframer(self.counters)
        self.inbox: deque[Message] = deque()
        self.newest = -1
        self._watched = [transport.fileno()]

    def send(self, kind: int, tick: int, *fields: Any) -> None:
        sessions = self.sessions
        if sessions is not None and kind == Kind.HELLO:
            self.send_bytes(
                self.encoder.encode(Kind.KNOCK, 0, sessions.nonce, signer=sessions.knock)
            )
        if sessions is None or self.encoder.signer is not None:
            self.send_bytes(self.encoder.encode(kind, tick, *fields))

    def send_bytes(self, data: bytes) -> None:
        self.count_sent(self.transport.write(data))

    def count_sent(self, written: bool) -> None:
        if written:
            self.counters.sent += 1
        else:
            self.counters.unsent += 1

    def wait(self, timeout_s: float) -> None:
        """Until there is anything to read, sound or not."""
        if not self.inbox:
            select(self._watched, (), (), timeout_s)

    def receive(self, timeout_s: float) -> Message | None:
        deadline_s = time.monotonic() + timeout_s
        for _ in range(_MAX_READS):
            if self.inbox:
                break
            if not select(self._watched, (), (), timeout_s)[0]:
                return None
            self.ingest(self.transport.read())
            timeout_s = max(deadline_s - time.monotonic(), 0.0)
        return self.inbox.popleft() if self.inbox else None

    def ingest(self, data: bytes) -> None:
        for body in self._deframer.feed(data):
            self._admit(body)
        if self.transport.datagrams:
            self._deframer.end_datagram()

    def _verify(self, body: bytes, kind: int, tag: Any) -> bool:
        sessions = self.sessions
        assert sessions is not None
        if kind in (Kind.KNOCK, Kind.CHALLENGE):
            signer = sessions.knock if kind == Kind.KNOCK else sessions.challenge(sessions.nonce)
            return signer.verify(body, tag)
        if sessions.incoming is not None and sessions.incoming.verify(body, tag):
            return True
        if kind != Kind.HELLO or not sessions.open(body, tag):
            return False
        self.encoder.signer, self.newest = sessions.outgoing, -1
        self.transport.adopt_sender()
        return True

    def _shake_hands(self, message: Message) -> None:
        sessions, nonce = self.sessions, message.fields[0]
        if sessions is None or len(nonce) != NONCE_BYTES:
            self.counters.unknown += 1
        elif message.kind == Kind.CHALLENGE:
            if not self._is_welcomed:
                sessions.take_offer(nonce)
                self.encoder.signer = sessions.outgoing
        elif sessions.offer(nonce):
            signer = sessions.challenge(nonce)
            answer = self.encoder.encode(Kind.CHALLENGE, 0, sessions.nonce, signer=signer)
            self.count_sent(self.transport.reply(answer))
        else:
            self.counters.stale += 1

    def _admit(self, body: bytes) -> None:
        message = decode(body, self.counters, self._verify if self.sessions else None)
        if message is None:
            return
        if message.kind in _HANDSHAKES:
            self._shake_hands(message)
            return
        self._is_welcomed |= message.kind == _WELCOME
        if message.kind in _OPENERS and self.sessions is None:
            # A restarted peer counts from the beginning, perhaps from another port.
            self.transport.adopt_sender()
        elif not self.transport.from_peer:
            self.counters.unknown += 1
            return
        elif message.sequence <= self.newest:
            if message.sequence == self.newest:
                self.counters.repeated += 1
            else:
                self.counters.stale += 1
            return
        self.newest = message.sequence
        self.counters.received += 1
        self.inbox.append(message)
