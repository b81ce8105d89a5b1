"""The ground's end of a process's ground port."""

import secrets
import socket
import time
from collections.abc import Callable
from select import select
from typing import Any

from fsw.link.ground_port import Connection
from fsw.link.messages import Kind, Message
from fsw.link.signing import Signer
from fsw.link.transports import LinkError, split_address
from ground.errors import InputError, RunError

ANSWER_S = 5.0


def new_identity() -> str:
    return secrets.token_hex(8)


class Client(Connection):
    def __init__(self, address: str, key: bytes) -> None:
        try:
            super().__init__(socket.create_connection(split_address(address), ANSWER_S))
        except LinkError as error:
            raise InputError(str(error)) from error
        except OSError as error:
            raise RunError(f"nothing answers at {address}: {error.strerror or error}") from error
        self._key = key

    def _await(self, wanted: Callable[[Message], bool], what: str, wait_s: float) -> Message:
        """Other messages stay in the inbox."""
        give_up_s = time.monotonic() + wait_s
        while (message := next(filter(wanted, self.inbox), None)) is None:
            left_s = give_up_s - time.monotonic()
            if not (self.is_open and left_s > 0 and select([self], (), (), left_s)[0]):
                raise RunError(f"no answer to {what}; the process has ended or is not responding")
            self.read(1 << 18)
        self.inbox.remove(message)
        return message

    def greet(self, wait_s: float = ANSWER_S) -> None:
        """Nothing can be signed until the process has sent its challenge."""
        if self.encoder.signer is None:
            challenge = self._await(
                lambda message: message.kind == Kind.CHALLENGE, "a call", wait_s
            )
            self.encoder.signer = Signer(self._key, b"ground", challenge.fields[0])

    def command(self, kind: Kind, *fields: Any, wait_s: float = ANSWER_S) -> int:
        """Send a command and return the tick at which it applies."""
        self.greet(wait_s)
        self.queue(kind, 0, *fields)
        self.write(wait_s)
        sequence = self.encoder.sequence
        answer = self._await(
            lambda message: message.kind == Kind.ANSWER and message.fields[0] == sequence,
            kind.name,
            wait_s,
        )
        if not answer.fields[1]:
            raise InputError(f"refused: {answer.fields[2]}")
        return answer.tick

    def close(self) -> None:
        self.socket.close()
