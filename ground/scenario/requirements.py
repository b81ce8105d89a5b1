"""The table that says what a run must achieve."""

import math
from typing import Annotated, Literal

from pydantic import Field

from ground.scenario import values
from ground.scenario.units import Quantity
from ground.scenario.values import Section

AT_CAPTURE = ("lateral_offset", "lateral_speed", "closing_speed_error", "rate_error")
OF_APPROACH = (*AT_CAPTURE, "corridor_excess")


class Requirements(Section):
    settling_time: values.Time | None = None
    """Latest time to come within `tolerance` of the plan and stay there."""
    tolerance: Annotated[float, Quantity("rad", above=0, most=math.pi)] = math.radians(0.1)
    """What settled means; 0.1 deg."""
    final_error: values.Angle | None = None
    """Largest pointing error at the end."""
    steady_error: values.Angle | None = None
    """Largest RMS error over the last quarter of the run, or its last 50 s if shorter."""
    peak_error: values.Angle | None = None
    """Largest pointing error at any time."""
    lateral_offset: Annotated[float, Quantity("m", least=0)] | None = None
    """Largest miss on reaching the target. This and the next three fail if it is never reached."""
    lateral_speed: Annotated[float, Quantity("m/s", least=0)] | None = None
    """Largest speed across the approach, then."""
    closing_speed_error: Annotated[float, Quantity("m/s", least=0)] | None = None
    """Largest difference from `approach.speed`, then."""
    rate_error: values.AngularRate | None = None
    """Largest body rate relative to the plan, then."""
    corridor_excess: Annotated[float, Quantity("m", least=0)] | None = None
    """Furthest outside the corridor at any time."""
    wheel_speed: values.AngularRate | None = None
    """Largest true wheel speed. It fails on a craft with no wheels."""
    isolation_time: values.Time | None = None
    """Longest time from an actuator's fault to its isolation."""
    sensor_isolation_time: values.Time | None = None
    """The same for a sensor's lasting fault, which a spike is not."""
    false_alarms: Annotated[int, Field(ge=0, le=10**9)] | None = None
    """Most isolations that no lasting fault [explains](verdicts.md#isolations)."""
    final_mode: Literal["pointing", "detumble", "standby", "safe", "any"] = "any"
    """The mode in which the run must end. `any` lifts one that is inherited."""
