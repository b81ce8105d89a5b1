"""The flight side's telemetry channels."""

from fsw.allocation.levels import Allocation
from fsw.core.channels import Channel, Signal, Source, axes
from fsw.core.frames import ActuatorFrame, SensorFrame
from fsw.core.kinds import KINDS
from fsw.core.pipeline import Clock
from fsw.core.signals import Demand, Estimate, Translation
from fsw.devices.cmg.cluster import Cluster
from fsw.devices.cmg.tracking import CmgTracks
from fsw.devices.cmg.weighted_steering import LumpedFaults
from fsw.devices.registry import FILTER_MODELS
from fsw.estimation.innovations import Innovations
from fsw.fdir.bank import Bank
from fsw.fdir.body_sliding_mode import BodyObserver
from fsw.fdir.geometric import Geometric
from fsw.fdir.gimbal_adaptive import AdaptiveEstimator
from fsw.fdir.observer_bank import ObserverBank
from fsw.fdir.reports import Report, Reports
from fsw.fdir.supervisor import Supervisor
from fsw.fdir.trial import Trial
from fsw.fdir.wheel_sliding_mode import WheelObserver

_TIME = Signal("time_s", "s", "time since the start", [(Clock, "time_s")])
_COMMAND: list[Source] = [(ActuatorFrame, "devices.value")]
_QUATERNION = "qw qx qy qz"


def _value(place: int = 0) -> list[Source]:
    return [(SensorFrame, f"devices.value.{place}")]


def _report(name: str) -> list[Source]:
    return [(Report, name)]


def _own(name: str) -> list[Source]:
    return [(Reports, f"devices.{name}")]


def _innovations(kind: str, unit: str, text: str, count: int = 1) -> list[Signal]:
    """A column is named for its device, which has a number unless a craft has only one."""
    name, suffix = kind + "{}" * bool(KINDS[kind].codes), f"_{unit.replace('/', '_')}" * bool(unit)
    shown = [
        (f"{name}_innovation{f'_{axis}' * (count > 1)}{suffix}", unit, text, f"residual.{place}")
        for place, axis in enumerate("xyz"[:count])
    ]
    shown.append(
        (
            f"{name}_test_ratio",
            "",
            "its square over the gate's; above 1 it is an outlier",
            "test_ratio",
        )
    )
    return [
        Signal(name, unit, text, [(Innovations, f"devices.{path}")], kind)
        for name, unit, text, path in shown
    ]


def _gyros(pattern: str) -> str:
    return " ".join(pattern.format(number) for number in (1, 2, 3))


# fmt: off
_FLIGHT = [
    _TIME,
    Signal("mode", "", "0 standby, 1 detumble, 2 pointing, 3 safe", [(ActuatorFrame, "mode")]),
    Signal(_QUATERNION, "", "estimated attitude", [(Estimate, "attitude")]),
    Signal(axes("w{}_rad_s"), "rad/s", "estimated body rate", [(Estimate, "rate_body_rad_s")]),
    Signal(axes("bias_{}_rad_s"), "rad/s", "estimated gyro bias",
           _report("gyro_bias_rad_s")),
    Signal(axes("disturbance_{}_nm"), "N m",
           "estimated disturbance; the sliding-mode observer's when it runs",
           [(BodyObserver, "disturbance_body_nm"), (Estimate, "disturbance_body_nm")]),
    Signal(axes("demand_{}_nm"), "N m", "body torque asked for", [(Demand, "torque_body_nm")]),
    Signal(axes("unallocated_{}_nm"), "N m", "the part of it that the actuators cannot give",
           [(Allocation, "unallocated_body_nm")]),

    Signal("wheel{}_command_nm", "N m", "motor command", _COMMAND, "wheel"),
    Signal("wheel{}_effectiveness", "", "estimated effectiveness",
           _own("gain"), "wheel"),
    Signal("wheel{}_fault_nm", "N m",
           "estimated fault torque; the sliding-mode observer's when it runs",
           [(WheelObserver, "fault_nm"), *_own("fault")], "wheel"),
    Signal("wheel{}_exceedance", "", "evidence against it, over its threshold",
           _own("exceedance"), "wheel"),

    Signal("gimbal{}_command_rad_s", "rad/s", "rate command", _COMMAND, "gimbal"),
    Signal("gimbal{}_wanted_rad_s", "rad/s", "the same before the rate limit",
           [(Cluster, "units.wanted_rad_s")], "gimbal"),
    Signal("gimbal{}_angle_rad", "rad", "estimated angle; the adaptive estimator's when it runs",
           [(AdaptiveEstimator, "angle_rad"), (CmgTracks, "cmgs.angle_rad")], "gimbal"),
    Signal("gimbal{}_fault_rad_s", "rad/s", "estimated fault rate; likewise",
           [(LumpedFaults, "fault_rad_s"), *_own("fault")], "gimbal"),
    Signal("gimbal{}_effectiveness", "", "estimated effectiveness",
           _own("gain"), "gimbal"),
    Signal("gimbal{}_exceedance", "", "evidence against it, over its threshold",
           _own("exceedance"), "gimbal"),
    Signal("rotor{}_speed_rad_s", "rad/s", "estimated speed",
           [(CmgTracks, "cmgs.rotor_speed_rad_s")], "rotor"),
    Signal(axes("dump_{}_nm"), "N m", "dumping torque commanded", _COMMAND, "dumper"),

    Signal(_gyros("gyro{}_offset_rad_s"), "rad/s", "estimate of what a fault adds to the reading",
           _report("gyro_offset_rad_s"), needs="body-gyro-monitor"),
    Signal(axes("gyro_offset_{}_rad_s"), "rad/s", "the same in body axes, if the gyro's are others",
           _report("gyro_offset_rad_s"), needs="skew-gyro-monitor"),
    Signal(axes("tracker_offset_{}_rad"), "rad", "likewise",
           _report("tracker_offset_rad"), needs="sensor-monitor"),
    Signal("tachometer{}_offset_rad_s", "rad/s", "likewise",
           _own("fault"), "tachometer"),
    Signal("direction{}_offset", "", "an isolated sensor's distance from the true direction",
           _own("fault"), "direction"),
    Signal(axes("kinematic_{}_ratio"), "", "the attitude sensor's innovation, over its gate",
           _report("kinematic_ratio"), needs="sensor-monitor"),
    Signal("residual{}_ratio", "", "Baldi's residuals, over their thresholds",
           [(Geometric, "ratios")], "residual"),
    Signal("geometric_wheel{}_nm", "N m", "their estimate, were this wheel the cause",
           [(Geometric, "candidates.sizes")], "wheel", "residual"),
    Signal("bank_global_ratio", "", "Stancu's global observer, over its threshold",
           _report("bank_global_ratio"), needs="observer-bank"),
    Signal(_gyros("bank_gyro{}_ratio"), "", "the observer that is blind to each body rate",
           _report("bank_gyro_ratio"), needs="observer-bank"),
    Signal("bank_wheel{}_ratio", "", "and to each wheel",
           _report("bank_wheel_ratio"), "wheel", "observer-bank"),
    Signal(axes("sliding_{}_nm"), "N m", "torque that the global observer reconstructs",
           _report("sliding_nm"), needs="observer-bank"),
    Signal(axes("twisting_{}_nm"), "N m", "by super-twisting",
           _report("twisting_nm"), needs="observer-bank"),
    Signal("bank_wheel{}_fitted_nm", "N m", "fault torque by the loss-factor fit",
           [(ObserverBank, "reconstruction.wheels.fault_nm")], "wheel", "observer-bank"),

    Signal(axes("{}_m"), "m", "estimated position", [(Translation, "position_m")], needs="lidar"),
    Signal(axes("v{}_m_s"), "m/s", "estimated velocity",
           [(Translation, "velocity_m_s")], needs="lidar"),
    Signal("thruster{}_command", "", "duty commanded", _COMMAND, "thruster"),
    Signal("thruster{}_exceedance", "", "evidence against it, over its threshold",
           _own("exceedance"), "thruster"),
    Signal("likelihood_ratio", "", "Fonod's test on position, over its threshold",
           _report("likelihood_ratio"), needs="lidar"),
    Signal("thruster{}_group_rad_s", "rad/s", "error of the observer that is blind to its group",
           _report("group_rad_s"), "thruster", "lidar"),
]
_SENSORS = [
    _TIME,
    Signal("frame_time_s", "s", "when their frame was sampled", [(Clock, "frame_s")]),
    Signal("gyro{}_rad_s", "rad/s", "gyro reading", _value(), "gyro"),
    Signal(_QUATERNION, "", "the first tracker's reading", [(SensorFrame, "devices.value")],
           "tracker", is_kept=True),
    *(Signal(f"tracker{{}}_{name}", "", "with `[[sensors.trackers]]`, each one's reading",
             _value(place), "tracker", "numbered-trackers")
      for place, name in enumerate(_QUATERNION.split())),
    Signal("tachometer{}_rad_s", "rad/s", "wheel speed reading", _value(), "tachometer"),
    Signal("gimbal{}_angle_rad", "rad", "encoder reading", _value(), "gimbal"),
    Signal("rotor{}_speed_rad_s", "rad/s", "rotor speed reading", _value(), "rotor"),
    *(Signal(f"direction{{}}_{axis}", "", "direction reading", _value(place), "direction")
      for place, axis in enumerate("xyz")),
    Signal(axes("lidar_{}_m"), "m", "LIDAR reading", [(SensorFrame, "devices.value")], "lidar"),
]
_DIAGNOSIS = [
    _TIME,
    Signal("attitude_sigma_rad", "rad", "of the estimate, over three axes",
           [(Estimate, "attitude_sigma_rad")]),
    Signal("hypotheses", "", "filters in the bank", [(Bank, "count")]),
    Signal("trials", "", "trials so far", [(Trial, "trials")]),
    Signal("trial_steps", "", "and the filter steps that they took", [(Trial, "steps")]),
    *_innovations("gyro", "rad/s", "the mean reading over a step, less its prediction"),
    *_innovations("tracker", "rad", "the reading less its prediction", 3),
    *_innovations("direction", "", "the reading less its prediction", 3),
    *_innovations("tachometer", "rad/s", "the reading less its prediction"),
    *_innovations("gimbal", "rad", "its encoder's reading less the prediction"),
    *_innovations("rotor", "rad/s", "its speed's reading less the prediction"),
    *_innovations("lidar", "m", "the reading less its prediction", 3),
    *(Signal(f"{kind}{'{}' * bool(KINDS[kind].codes)}_fault_probability", "", "that it has a fault",
             [(Supervisor, "devices.odds.faulty")], kind)
      for kind, model in FILTER_MODELS.items() if model.isolation),
]
# fmt: on
FLIGHT_CHANNELS = {
    "flight": Channel("What the flight side believed and commanded.", _FLIGHT),
    "sensors": Channel("The newest readings that the flight side held.", _SENSORS),
    "diagnosis": Channel("The filter's innovations, and what the test makes of them.", _DIAGNOSIS),
}
