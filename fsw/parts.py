"""One numbering of the parts that can fail, shared by faults, events and status words."""

from fsw.records import MAX_WHEELS

FIRST_WHEEL = 0
FIRST_TACHOMETER = FIRST_WHEEL + MAX_WHEELS
FIRST_GYRO = FIRST_TACHOMETER + MAX_WHEELS
TRACKER = FIRST_GYRO + 3
LINK = TRACKER + 1
NO_PART = -1

PART_NAMES = (
    *(f"wheel{number}" for number in range(1, MAX_WHEELS + 1)),
    *(f"tachometer{number}" for number in range(1, MAX_WHEELS + 1)),
    *(f"gyro{number}" for number in (1, 2, 3)),
    "tracker",
    "link",
)
PART_COUNT = len(PART_NAMES)
