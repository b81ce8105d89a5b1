"""What the state machine knows of each device, and what the detectors and the operator tell it."""

from enum import IntEnum
from typing import Annotated

from fsw.core.kinds import MAX_DEVICES
from fsw.core.records import Record


class State(IntEnum):
    HEALTHY = 0
    SUSPECT = 1
    ISOLATED = 2
    EXCLUDED = 3
    ON_TRIAL = 4  # excluded, and being tried


class Odds(Record):
    """Probabilities, by the bank."""

    faulty: float
    kinds: int  # a bit for the newest fault that each likely filter gives it
    weak: float  # below `exclude_below`
    useless: float
    leaking: float


class Verdict(Record):
    """Of a detector outside the bank. It counts for a part that no monitor watches."""

    is_suspect: bool
    is_faulty: bool
    is_useless: bool
    is_leak: bool
    is_users: bool  # this counts for any part, and is final
    effect: float
    gain_error: float
    bias: float


class Supervised(Record):
    # Of its kind.
    is_watched: bool  # by a monitor
    isolation: int  # events
    exclusion: int
    readmission: int
    finding: int
    spares: int  # a bit for each sensor that measures the same
    column: int  # in allocation

    odds: Odds
    verdict: Verdict
    is_switched_off: bool  # by the operator
    state: int
    found: int  # the finding that it was isolated with
    said_kinds: int  # of fault, that it was last said to have
    kinds: int  # that are likely now,
    kinds_s: float  # and since when
    stale: int  # its status for being silent or stuck
    since_s: float  # in this state
    probe_s: float  # when the probe in hand began, or zero
    probed_changes: int  # of its fault, when the last one ended
    retries: int
    rested: int  # steps for which its valve has been shut on suspicion
    reviewed_gain: float  # as allocation last saw them
    reviewed_bias: float


class Supervisor(Record, per="device"):
    """A set of devices has a bit for each."""

    accommodate: bool
    has_bank: bool
    has_news: bool  # from another detector or the operator, so that allocation must look again
    has_verdict: bool  # of the bank, that the state machine has not yet seen
    is_remodelled: bool
    restored: int  # by the operator, and not yet forgotten by the filter
    votes: int  # of the papers' detectors, since the bank was last weighed
    named: int
    likeliest_leak: int  # its index, or -1 if none is worth trying
    suspects: int
    unnamed: float  # the probability of a fault in some part that is not named
    unnamed_s: float  # for how long that has been sure
    misfit_s: float  # and the leader has had outliers
    judged_s: float
    devices: Annotated[list[Supervised], MAX_DEVICES]
