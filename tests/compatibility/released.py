"""What the release left behind."""

import json
from pathlib import Path

SUITE = Path(__file__).resolve().parent
ROOT = SUITE.parent.parent
SAMPLES = SUITE / "samples"
SURFACE = json.loads((SAMPLES / "surface.json").read_text())
ACTUATORS = ("wheels", "cmgs", "thrusters")
CHANNELS = ("truth", "bench", "flight", "sensors")


def named(summary):
    """The parts that a run or a replay isolated."""
    return {detection["target"] for detection in summary["detections"]}
