"""What the console makes of isolations and exclusions that end."""

import pytest

from ground.console.hindsight import status_after

OUT = ["wheel_isolated", "wheel_excluded", "fault_identified"]


@pytest.mark.parametrize(
    ("names", "is_isolated", "is_excluded"),
    [
        (["lidar_isolated", "fault_identified"], True, False),
        (OUT, True, True),
        ([*OUT, "part_readmitted"], True, False),
        ([*OUT, "part_recovered"], False, False),
        ([*OUT, "part_recovered", "wheel_isolated"], True, False),
        ([*OUT, "part_excluded", "part_recovered"], False, True),
        ([*OUT, "part_excluded", "part_readmitted"], True, True),
        ([*OUT, "part_excluded", "part_restored"], False, False),
    ],
)
def test_a_parts_status_follows_its_events(names, is_isolated, is_excluded):
    status = status_after({"event": name, "target": "part"} for name in names)["flight"]
    assert status["isolated"] == ["part"] * is_isolated
    assert status["excluded"] == ["part"] * is_excluded
