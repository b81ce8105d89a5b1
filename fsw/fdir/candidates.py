"""The candidate set of one of the papers' detectors, and how it reaches the state machine."""

from typing import Annotated

from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import PARTS
from fsw.core.records import Floats, Record
from fsw.core.signals import Codes
from fsw.fdir.supervisor import Supervisor

# A set of parts has a bit for each, at its code.
FIRST_GYRO, FIRST_DIRECTION = PARTS["gyro1"].code, PARTS["direction1"].code
WHEEL_BITS, GYRO_BITS = (1 << PARTS["tachometer1"].code) - 1, 0b111 << FIRST_GYRO
_CODES = PARTS["direction4"].code + 1


class Candidates(Record):
    leaning: int  # the parts that could have caused what is seen now
    held_s: float
    votes: int  # the same, once that has held for long enough
    sizes: Annotated[Floats, _CODES]  # the fault, if it is that part's, in the part's own unit


@kernel
def flagged(word: int, part: int) -> bool:
    return (word >> part) & 1 == 1


@kernel
def lean(candidates: Candidates, parts: int, elapsed_s: float, confirm_s: float) -> None:
    """The clock runs on while the list only narrows."""
    narrows = parts != 0 and parts & ~candidates.leaning == 0
    candidates.held_s = candidates.held_s + elapsed_s if narrows else 0.0
    candidates.leaning = parts
    candidates.votes = parts if candidates.held_s >= confirm_s - 1e-9 else 0


@kernel
def as_devices(parts: Codes, count: int, votes: int) -> int:
    devices = 0
    for device in range(count if votes else 0):
        devices |= (parts.codes[device] < _CODES and flagged(votes, parts.codes[device])) << device
    return devices


@kernel
def give_verdict(supervisor: Supervisor, parts: Codes, count: int, candidates: Candidates) -> None:
    """One part is named, or any gyro axes together. Others are suspects, unless one is named."""
    out_of_line()
    votes, devices = candidates.votes, as_devices(parts, count, candidates.votes)
    is_gyro = votes & ~GYRO_BITS == 0
    is_named = is_gyro or votes & votes - 1 == 0
    is_explained = devices & supervisor.named & ~as_devices(parts, count, GYRO_BITS) != 0
    for device in range(count):
        is_explained |= flagged(devices, device) and supervisor.devices[device].stale != 0
    for device in range(count):
        verdict, code = supervisor.devices[device].verdict, parts.codes[device]
        is_candidate = flagged(devices, device) and not (is_explained or verdict.is_users)
        verdict.is_suspect = is_candidate and not is_named
        if is_candidate and is_named and not supervisor.devices[device].is_watched:
            verdict.is_faulty, verdict.effect = True, candidates.sizes[code]
            verdict.is_useless = code >= FIRST_DIRECTION
