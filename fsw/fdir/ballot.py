"""What one of the papers' detectors has to say."""

from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import Floats, Record
from fsw.estimation.conclusions import PART_COUNT


class Ballot(Record):
    leaning: int  # one bit for each part that could have caused what is seen now
    held_s: float
    votes: int  # the same, once that has held for long enough
    sizes: Annotated[Floats, PART_COUNT]  # the fault, if it is that part's, in the part's own unit


@kernel
def lean(ballot: Ballot, parts: int, elapsed_s: float, confirm_s: float) -> None:
    """The clock runs on while the list only narrows."""
    narrows = parts != 0 and parts & ~ballot.leaning == 0
    ballot.held_s = ballot.held_s + elapsed_s if narrows else 0.0
    ballot.leaning = parts
    ballot.votes = parts if ballot.held_s >= confirm_s - 1e-9 else 0
