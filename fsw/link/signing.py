"""Authentication: an HMAC on each frame, under a key that lasts for one session only.

Both ends put a fresh random number into the session's key. So a frame from any earlier session
fails, however often either end restarts, and within a session the sequence number must rise.
"""

import hmac
import secrets
from typing import Any

TAG_BYTES = NONCE_BYTES = 16
BLANK_TAG = bytes(TAG_BYTES)
_MAX_OFFERS = 16


class Signer:
    def __init__(self, key: bytes, *context: bytes) -> None:
        self._key = hmac.digest(key, b"/".join(context), "sha256")

    def _tag(self, body: bytes) -> bytes:
        return hmac.digest(self._key, body, "sha256")[:TAG_BYTES]

    def sign(self, body: bytes) -> bytes:
        """`body` holds a blank tag, which is a binary item and so follows its length."""
        length = bytes([TAG_BYTES])
        return body.replace(length + BLANK_TAG, length + self._tag(body), 1)

    def verify(self, body: bytes, tag: Any) -> bool:
        if type(tag) is not bytes or len(tag) != TAG_BYTES:
            return False
        return hmac.compare_digest(tag, self._tag(body.replace(tag, BLANK_TAG, 1)))


class Sessions:
    """One end's keys for the flight link. The flight side knocks, and the bench makes an offer."""

    def __init__(self, key: bytes, is_bench: bool) -> None:
        self._key, self._is_bench = key, is_bench
        self.nonce = secrets.token_bytes(NONCE_BYTES)
        self.knock = Signer(key, b"knock")
        self.outgoing: Signer | None = None
        self.incoming: Signer | None = None
        self._offers: dict[bytes, tuple[Signer, Signer]] = {}
        self._used: set[bytes] = set()

    def challenge(self, flight_nonce: bytes) -> Signer:
        return Signer(self._key, b"challenge", flight_nonce)

    def _pair(self, flight_nonce: bytes, bench_nonce: bytes) -> tuple[Signer, Signer]:
        up, down = (
            Signer(self._key, side, flight_nonce, bench_nonce) for side in (b"flight", b"bench")
        )
        return (down, up) if self._is_bench else (up, down)

    def offer(self, flight_nonce: bytes) -> bool:
        """A knock may be an old one, so it changes nothing until its session is used."""
        if flight_nonce in self._used:
            return False
        self._offers.pop(flight_nonce, None)
        self._offers[flight_nonce] = self._pair(flight_nonce, self.nonce)
        if len(self._offers) > _MAX_OFFERS:
            del self._offers[next(iter(self._offers))]
        return True

    def take_offer(self, bench_nonce: bytes) -> None:
        self.outgoing, self.incoming = self._pair(self.nonce, bench_nonce)

    def open(self, body: bytes, tag: Any) -> bool:
        """Whether this frame is the first of a session that was offered. If so, change to it."""
        for flight_nonce, pair in self._offers.items():
            if pair[1].verify(body, tag):
                self.outgoing, self.incoming = self._offers.pop(flight_nonce)
                self._used.add(flight_nonce)
                return True
        return False
