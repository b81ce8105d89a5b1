"""The parameter table: all that the flight side knows of the craft before it flies."""

from typing import Annotated

from fsw.allocation.thrusters import ThrusterSettings
from fsw.control.dumping import DumpSettings
from fsw.control.feedback import ControlSettings
from fsw.diagnosis.balance import SensorSettings
from fsw.diagnosis.body_sliding_mode import BodyObserverSettings
from fsw.diagnosis.geometric import GeometricSettings
from fsw.diagnosis.gimbal_adaptive import AdaptiveSettings
from fsw.diagnosis.observer_bank import BankSettings
from fsw.diagnosis.staleness import Timeouts
from fsw.diagnosis.thruster_monitor import ThrusterMonitorSettings
from fsw.diagnosis.unknown_input import UnknownInputSettings
from fsw.diagnosis.wheel_monitor import MonitorSettings
from fsw.diagnosis.wheel_sliding_mode import WheelObserverSettings
from fsw.executive.modes import ModeSettings
from fsw.guidance.approach import Approach
from fsw.guidance.reference import Plan
from fsw.model import Model
from fsw.navigation.attitude import NavigationSettings
from fsw.navigation.position import PositionSettings
from fsw.plugin import MAX_PARAMETERS
from fsw.records import Floats, Record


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
