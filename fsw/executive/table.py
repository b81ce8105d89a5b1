"""The parameter table: all that the flight side knows of the craft before it flies."""

from typing import Annotated

from fsw.allocation.thrusters import ThrusterSettings
from fsw.control.dumping import DumpSettings
from fsw.control.feedback import ControlSettings
from fsw.core.records import Floats, Record
from fsw.devices.model import Model
from fsw.estimation.attitude import NavigationSettings
from fsw.estimation.position import PositionSettings
from fsw.estimation.staleness import Timeouts
from fsw.executive.modes import ModeSettings
from fsw.fdir.balance import SensorSettings
from fsw.fdir.body_sliding_mode import BodyObserverSettings
from fsw.fdir.geometric import GeometricSettings
from fsw.fdir.gimbal_adaptive import AdaptiveSettings
from fsw.fdir.observer_bank import BankSettings
from fsw.fdir.thruster_monitor import ThrusterMonitorSettings
from fsw.fdir.unknown_input import UnknownInputSettings
from fsw.fdir.wheel_monitor import MonitorSettings
from fsw.fdir.wheel_sliding_mode import WheelObserverSettings
from fsw.guidance.approach import Approach
from fsw.guidance.reference import Plan
from fsw.plugin import MAX_PARAMETERS


class Table(Record):
    model: Model
    navigation: NavigationSettings
    timeouts: Timeouts
    diagnoses: bool
    accommodate: bool
    monitor: MonitorSettings
    sensors: SensorSettings
    geometric: GeometricSettings
    bank: BankSettings
    wheel_observer: WheelObserverSettings
    body_observer: BodyObserverSettings
    gimbal_estimator: AdaptiveSettings
    control: ControlSettings
    dumping: DumpSettings
    bounded_allocation: bool
    steering_law: int
    modes: ModeSettings
    plan: Plan
    approach: Approach
    speed_gain_per_s: float
    turning_rad_s2: float  # the deceleration that a turn by thrusters can count on
    position: PositionSettings
    thrusters: ThrusterSettings
    thruster_monitor: ThrusterMonitorSettings
    unknown_input: UnknownInputSettings
    code: int  # a digest of the user's code that it is for; zero for none
    user_parameters: Annotated[Floats, MAX_PARAMETERS]
