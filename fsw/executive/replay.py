"""The flight tick, driven by recorded inputs."""

from fsw.core.kernel import kernel
from fsw.executive.inputs import InputRow, fingerprint
from fsw.executive.state import Flight
from fsw.executive.tick import step
from fsw.fdir.isolations import Isolations, note_isolations


@kernel
def replay_rows(
    flights: list[Flight], rows: list[InputRow], histories: list[Isolations]
) -> tuple[int, int]:
    """Fly until an event, or the end. Return the rows flown, and the first tick to differ or -1."""
    flight, differs_at, events = flights[0], -1, flights[0].log.written
    for index in range(len(rows)):
        row = rows[index]
        step(flight, row.sensors, row.tick)
        note_isolations(histories[0], flight.commands)
        if differs_at < 0 and fingerprint(flight.table.model, flight.commands) != row.fingerprint:
            differs_at = row.tick
        if flight.log.written > events:
            return index + 1, differs_at
    return len(rows), differs_at
