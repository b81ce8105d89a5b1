"""The flight tick, driven by recorded inputs."""

import numpy as np

from fsw.core.frames import ActuatorFrame
from fsw.core.kernel import kernel
from fsw.core.kinds import DeviceTable
from fsw.core.records import Floats, Integers
from fsw.executive.inputs import FIRST_FIELD, Layout, fingerprint
from fsw.executive.tick import Pipeline, step
from fsw.link import protocol1
from fsw.link.isolations import Isolations, note_status
from fsw.link.layouts import sensor_fields


def recorded_words(layout: Layout, devices: DeviceTable) -> tuple[Integers, bool]:
    """Where a recording's words go in a sensor frame, and whether they are of protocol 1."""
    is_first = "values" not in dict(layout)
    fields = protocol1.sensor_fields(devices) if is_first else sensor_fields(devices)
    return np.array([word for field in fields for word in field.words]), is_first


@kernel
def replay_rows(
    pipelines: list[Pipeline],
    frame_words: Integers,
    answers: list[ActuatorFrame],
    histories: list[Isolations],
    places: Integers,
    is_protocol_1: bool,
    rows: Integers,
    given: Floats,
) -> tuple[int, int]:
    """Fly until an event, or the end. Return the rows flown, and the first tick to differ or -1.

    Each row of `given` gets the commands, and then the mode.
    """
    pipeline, commands, history = pipelines[0], answers[0], histories[0]
    differs_at, events = -1, pipeline.log.written
    for row in range(len(rows)):
        for word in range(len(places)):
            frame_words[places[word]] = rows[row, FIRST_FIELD + word]
        step(pipeline, rows[row, 1])
        for device in range(commands.count):
            note_status(history, device, commands.devices[device].status, commands.command_tick)
        for device in range(commands.commanded):
            given[row, device] = commands.devices[device].value
        given[row, commands.commanded], mark = commands.mode, fingerprint(commands)
        if is_protocol_1:
            mark = protocol1.fingerprint(commands, history.codes)
        if differs_at < 0 and mark != rows[row, 2]:
            differs_at = rows[row, 1]
        if pipeline.log.written > events:
            return row + 1, differs_at
    return len(rows), differs_at
