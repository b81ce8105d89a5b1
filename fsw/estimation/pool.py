"""The memory of the filters and of the intervals that they run through, sized for the craft."""

from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.pointers import address, copy_bytes
from fsw.core.records import Integers, Record
from fsw.kalman.interval import Interval, interval_at
from fsw.kalman.state import EXTRA_ROWS, Filter, row_address


class Pool(Record, per="word"):
    steps: int  # intervals that have been closed
    ring: int  # the address of the last so many
    ring_length: int
    interval_bytes: int
    filters: int  # the address of the first, which takes on no fault
    filter_bytes: int
    words: Annotated[Integers, 1]


@kernel
def interval_of(pool: Pool, step: int) -> Interval:
    return interval_at(pool.ring + step % pool.ring_length * pool.interval_bytes)


@kernel
def copy_filter(target: int, source: Filter) -> None:
    """Of the covariance, only the rows in use."""
    used, extra = row_address(source, source.state_count), row_address(source, source.pitch)
    copy_bytes(target, address(source), used - address(source))
    copy_bytes(target + extra - address(source), extra, 8 * EXTRA_ROWS * source.pitch)
