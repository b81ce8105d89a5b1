"""Every isolation reaches the bench, with its kind and its end, whatever carries it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fsw.core.frames import ActuatorFrame
from fsw.core.health import FINDING_COUNT, Finding
from fsw.core.records import new
from fsw.fdir.isolations import MAX_ISOLATIONS, Isolations, detections, note_isolations
from fsw.link.compiled import Codec, Layout, describe_layout, pack_frame
from fsw.link.framing import Counters, Deframer
from fsw.link.messages import Encoder, Kind, RecordCodec, decode
from fsw.parts import PART_COUNT, PART_NAMES, TRACKER_BIT, Counts

words = st.just(0) | st.integers(0, 2**PART_COUNT - 1)
findings = st.lists(words, min_size=FINDING_COUNT, max_size=FINDING_COUNT)
craft = st.sampled_from([Counts(4), Counts(3, dumpers=3), Counts(0, 4), Counts(0, thrusters=16)])


def history_of(statuses):
    history, frame = new(Isolations), new(ActuatorFrame)
    for tick, (isolated, found) in enumerate(statuses):
        frame.command_tick, frame.isolated, frame.findings[:] = tick, isolated, found
        note_isolations(history, frame)
    return detections(history, 1.0)


@given(st.lists(st.tuples(words, findings), max_size=5))
def test_the_list_tells_which_parts_were_isolated_at_every_tick(statuses):
    found = history_of(statuses)["detections"]
    assert found == sorted(found, key=lambda entry: entry["time_s"])
    for tick, (isolated, _) in enumerate(statuses):
        lasting = [e for e in found if e["time_s"] <= tick < (e["cleared_s"] or np.inf)]
        assert sum({1 << PART_NAMES.index(entry["target"]) for entry in lasting}) == isolated


def test_a_flight_program_that_gives_no_findings_is_taken_to_mean_a_fault():
    (found,) = history_of([(0, 0), (TRACKER_BIT, 0), (0, 0)])["detections"]
    assert list(found.values()) == ["tracker", 1.0, "unknown", 2.0, "fault"]


def test_what_there_is_no_room_for_is_counted():
    history = history_of([(TRACKER_BIT, 0), (0, 0)] * (MAX_ISOLATIONS + 3))
    assert (len(history["detections"]), history["detections_dropped"]) == (MAX_ISOLATIONS, 3)
    assert history["detections"][-1]["cleared_s"] == 2 * MAX_ISOLATIONS - 1


@given(craft, findings | st.just([0] * FINDING_COUNT))
def test_findings_cross_in_both_codecs_and_only_add_a_trailing_field(counts, found):
    sent, received, codec, layout = map(new, (ActuatorFrame, ActuatorFrame, Codec, Layout))
    general = RecordCodec(sent, counts)
    without, sent.findings[:], received.findings[:] = general.fields(), found, 7
    assert general.fields() == without + [found] * any(found)

    data = Encoder().encode(Kind.ACTUATORS, 5, *general.fields())
    describe_layout(layout, Kind.ACTUATORS, general)
    assert codec.frame[: pack_frame(codec, layout, general.words, 1, 5)].tobytes() == data
    (body,) = Deframer(Counters()).feed(data)
    assert RecordCodec(received, counts).load(decode(body, Counters()).fields)
    assert received.tobytes() == sent.tobytes()


@pytest.mark.parametrize("trailing", [[], [[]], ["text"], [[0.5]], [[-1]], [[2**63]], [None]])
def test_another_trailing_field_means_no_findings(trailing):
    frame = new(ActuatorFrame)
    frame.findings[Finding.SILENT] = 1
    assert RecordCodec(frame, Counts(4)).load([3, [0.0] * 4, 2, 1, 0, 0, *trailing])
    assert (frame.isolated, frame.findings.any()) == (1, False)
