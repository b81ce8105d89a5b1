"""What is odd about a scenario, but can still be run."""

import numpy as np

from ground.scenario.schema import Scenario


def warnings_for(scenario: Scenario) -> list[str]:
    found = []
    least, middle, most = np.linalg.eigvalsh(scenario.body.inertia)
    if most > (least + middle) * (1 + 1e-9):
        found.append("body.inertia: no real body has one moment above the sum of the other two")
    expected = scenario.model.gyro_bias
    if expected and max(map(abs, scenario.sensors.gyro.bias)) > 3 * expected:
        found.append(
            "sensors.gyro.bias: is far above model.gyro_bias, so it will look like a fault"
        )
    for number, fault in enumerate(scenario.faults, 1):
        if fault.at >= scenario.duration:
            found.append(f"faults.{number}.at: the run ends before this fault begins")
    return found
