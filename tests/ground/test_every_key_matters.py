"""A settings file elsewhere listed an initial wheel speed that the model never read."""

import json

import pytest

from ground.design.believing import believe
from ground.scenario.schema import Scenario
from ground.scenario.values import section_of
from tests.support import fault, fly, scenario

AXES = [[0.6, 0, 0.8], [0, 0.5, 0.866], [-0.5, 0, 0.866], [0, -0.5, 0.866]]
# PD keeps the design quick. The rest gives each key something to act on.
BASE = {
    "duration": 20,
    "control.method": "pd",
    "orbit": {"radius": 7e6},
    "environment": {"gravity_gradient": True, "periodic_torque": [1e-3, 0, 0]},
    "wheels.coulomb_friction": 1e-3,
    "initial": {"attitude": {"yaw": 0.2}, "rate": [0.01, 0, 0]},
    "guidance": [
        {"mode": "slew", "attitude": [1, 0, 0, 0], "duration": 5},
        {"at": 15, "mode": "track", "rate": [0, 1e-3, 0]},
        {"at": 18, "mode": "hold", "attitude": [1, 0, 0, 0]},
    ],
    "faults": [
        fault("wheel3", "loss", 0.7, at=3),
        fault("tachometer1", "spike", 5, at=1),
        fault("link", "silent", at=12, until=13),
    ],
}
WHEELS = {"axes": AXES, "inertia": 0.03, "max_torque": 0.05, "max_speed": 5, "lag": 0.2}
WHEELS |= {"coulomb_friction": 5e-3, "viscous_friction": 1e-3, "stiction": 0.02}
CHANGES = {
    "name": "other",
    "duration": 21,
    "rate": 40,
    "seed": 2,
    "body.inertia": [26, 50, 50],
    "initial.attitude": [1, 0.1, 0, 0],
    "initial.rate": [0, 0.01, 0],
    **{
        f"{table}.{key}": value
        for table in ("wheels", "model.wheels")
        for key, value in WHEELS.items()
    },
    "wheels.initial_speed": 10,
    "wheels.torque_scale": 0.97,
    "orbit.mu": 1e14,
    "orbit.radius": 8e6,
    "environment.gravity_gradient": False,
    "environment.torque": [1e-3, 0, 0],
    "environment.periodic_torque": [0, 1e-3, 0],
    "environment.period": 10,
    **{
        f"sensors.{sensor}.{key}": value
        for sensor in ("gyro", "tracker", "tachometer")
        for key, value in {"rate": 5, "noise": 1e-3, "bias": 1e-3, "quantisation": 1e-3}.items()
    },
    "sensors.gyro.bias_walk": 1e-5,
    "faults.1.at": 4,
    "faults.1.until": 6,
    "faults.1.ramp": 3,
    "faults.2.every": 1,
    "faults.1.target": "wheel2",
    "faults.1.kind": "bias",
    "faults.1.value": 0.5,
    "open_loop.1.at": 2,
    "open_loop.1.wheel_torque": 0.02,
    "guidance.2.at": 16,
    "guidance.3.mode": "slew",
    "guidance.1.attitude": [1, 0.1, 0, 0],
    "guidance.1.duration": 8,
    "guidance.2.rate": [1e-3, 0, 0],
    "model.inertia": [26, 50, 50],
    **{f"model.{name}_error": 0.2 for name in ("inertia", "torque", "lag", "friction")},
    "model.gyro_bias": 0.01,
    "model.tachometer_bias": 3,
    "model.disturbance": 0.01,
    "navigation.method": "raw",
    "control.method": "momentum-only",
    "control.pole_radius": 0.5,
    "control.decay": 0.5,
    "control.momentum": 1,
    "control.bandwidth": 0.2,
    "control.damping": 0.7,
    "control.max_rate": 0.005,
    "diagnosis.methods": [],
    "diagnosis.period": 0.3,
    "diagnosis.false_alarm_rate": 1,
    "diagnosis.accommodate": False,
    "diagnosis.persistence": 6,
    "diagnosis.exclude_below": 0.5,
    "allocation.method": "pseudo-inverse",
    "executive.mode": "detumble",
    "executive.detumble_above": 0.005,
    "link.timeout": 0.5,
    "recording.period": 1,
    "requirements.tolerance": 1,
    "requirements.final_mode": "safe",
    **{f"requirements.{name}": 7 for name in ("sensor_isolation_time", "wheel_speed")},
    **{f"requirements.{name}": 7 for name in ("settling_time", "isolation_time", "false_alarms")},
    **{f"requirements.{name}_error": 1 for name in ("final", "steady", "peak")},
}
CMGS = {"gimbal_axes": AXES, "spin_axes": [[0, 1, 0], [1, 0, 0], [0, -1, 0], [-1, 0, 0]]}
CMGS |= {"rotor_inertia": 0.002, "rotor_speed": 500, "lag": 0.02}
WITH_CMGS = {"wheels": None, "sensors.tachometer": {}, "cmgs": CMGS}
WITH_CMGS["faults"] = [fault("rotor1", "loss", 0.5, at=1)]
CHANGES |= {f"cmgs.{key}": 0.003 for key in ("rotor_inertia", "rotor_transverse_inertia", "lag")}
CHANGES |= {
    f"cmgs.{key}": 0.01 for key in ("gimbal_inertia", "initial_angle", "max_rate", "rotor_lag")
}
CHANGES |= {
    "cmgs.pyramid": 0.8,
    "cmgs.gimbal_axes": [[0.5, 0, 0.9], *AXES[1:]],
    "cmgs.spin_axes": [[0.02, -1, 0], *CMGS["spin_axes"][1:]],
    "cmgs.rotor_speed": 400,
    "cmgs.rate_scale": 0.97,
    "model.cmgs.lag": 0.03,
    "sensors.encoder.noise": 1e-4,
    "sensors.encoder.quantisation": 1e-3,
    "open_loop.1.gimbal_rate": 0.1,
    "control.max_torque": 0.01,
}
DRAG = {"density": 1e-10, "area": 2, "centre_of_pressure": [0.1, 0.2, 0.3], "variation": 0.5}
SURROUNDED = {
    "environment.drag": DRAG,
    "environment.sunlight": {"area": 9, "centre_of_pressure": [0.1, 0.2, 0.3]},
    "sensors.tracker": {},
    "sensors.directions": {"noise": 1e-5},
    "sensors.gyro.bias_instability": 1e-5,
    "dumping": {"max_torque": 0.02, "start_above": 0.2},
}
IN_SURROUNDINGS = {
    **{f"environment.drag.{key}": 3 for key in ("area", "coefficient", "airspeed", "period")},
    **{f"environment.sunlight.{key}": 0.5 for key in ("area", "reflectivity", "pressure")},
    **{
        f"{table}.centre_of_pressure": [0.3, 0, 0.1]
        for table in ("environment.drag", "environment.sunlight", "model")
    },
    "environment.drag.density": 2e-10,
    "environment.drag.variation": 0.1,
    "environment.sun": [0, 1, 0],
    "sensors.directions.first": "velocity",
    "sensors.directions.second": "velocity",
    "sensors.directions.rate": 10,
    "sensors.directions.noise": 1e-4,
    "sensors.gyro.bias_instability": 1e-4,
    "sensors.gyro.correlation_time": 1,
    "dumping.max_torque": 0.01,
    "dumping.start_above": 9,
    "dumping.stop_below": 0.19,
    "dumping.torque_scale": 0.97,
}
CHANGES |= IN_SURROUNDINGS | {
    "initial.frame": "orbit",
    "sensors.gyro.angle_random_walk": 1e-4,
    "model.alignment_error": 0.1,
    "guidance.1.axis": [0, 1, 0],
    "executive.attitude_doubt": 1e-6,
}
MARS = {"duration": 40, "initial.position": [-3, 0.2, 0], "faults.1.at": 1}
MARS |= {
    "base": "mars-rendezvous",
    "diagnosis.check_period": 4,
    "requirements.lateral_offset": 0.01,
}
MARS_CHANGES = {
    "body.mass": 1500,
    "initial.position": [-3, 0.1, 0],
    "initial.velocity": [0.09, 0, 0],
    **{f"{table}.centre_of_mass": [0.01, 0, 0] for table in ("body", "model")},
    **{f"thrusters.{key}": 0.03 for key in ("delay", "rise_time", "minimum_pulse", "valve_time")},
    "thrusters.positions.1": [0, 1.01, 0],
    "thrusters.exhausts.1": [-0.87, 0, 0.5],
    "thrusters.thrust": 20,
    "thrusters.specific_impulse": 200,
    "thrusters.thrust_scale": 0.99,
    "approach.speed": 0.12,
    "approach.direction": [1, 0.1, 0],
    "approach.corridor": 1e-4,
    **{
        f"sensors.lidar.{key}": value
        for key, value in {"rate": 5, "noise": 0.02, "bias": 0.1}.items()
    },
    "open_loop.1.thruster_duty": 0.5,
    "model.mass": 1500,
    "model.mass_error": 0.2,
    "model.centre_of_mass_error": 0.1,
    "control.position_bandwidth": 0.1,
    "diagnosis.check_firing": False,
    "diagnosis.check_period": 9,
    "diagnosis.check_pulse": 0.05,
    "diagnosis.rate_bound": 0.01,
    "diagnosis.likelihood_threshold": 300,
    **{
        f"requirements.{name}": 7 for name in ("lateral_offset", "lateral_speed", "corridor_excess")
    },
    **{f"requirements.{name}_error": 7 for name in ("closing_speed", "rate")},
}
CHANGES |= MARS_CHANGES
ARMS = {"wheels.positions": [[0.3, 0, 0.1]] * 4, "wheels.static_imbalance": 1e-3}
RATED = {"wheels.max_momentum": 12}
FLEXIBLE = {"body.modes": [{"frequency": 0.5, "participation": [1, 1, 2]}]}
CHANGES |= {
    "wheels.max_momentum": 10,
    **{f"wheels.{key}": 0.01 for key in ("min_torque", "torque_step", "torque_at_max_speed")},
    **{f"wheels.{key}_imbalance": 2e-3 for key in ("static", "dynamic")},
    "wheels.stribeck_speed": 5,
    "wheels.positions": [[0, 0.2, 0.1]] * 4,
    "wheels.bias_speed": 10,
    "body.modes.1.frequency": 0.7,
    "body.modes.1.damping": 0.1,
    "body.modes.1.participation": [2, 1, 1],
    "model.lowest_mode": 0.2,
    "model.flexible_share": 0.4,
}
CHANGES["allocation.unload_above"] = 0.1
PULSED = {"environment.torque_pulse": {"at": 2, "duration": 1, "torque": [0.01, 0, 0]}}
CHANGES |= {
    "environment.torque_pulse.at": 3,
    "environment.torque_pulse.duration": 2,
    "environment.torque_pulse.torque": [0, 0.01, 0],
}
# These reach the belief, and the flight side has no use for them.
BELIEVED_ONLY = {
    *(f"model.wheels.{key}" for key in ("positions", "static_imbalance", "dynamic_imbalance")),
    *("model.lowest_mode", "model.flexible_share"),
}
CONTEXTS = {
    **dict.fromkeys(ARMS, ARMS),
    **dict.fromkeys(RATED, RATED),
    **{key: FLEXIBLE for key in CHANGES if "modes" in key},
    **{key: PULSED for key in CHANGES if "torque_pulse" in key},
    "wheels.stribeck_speed": {"wheels.stiction": 3e-3},
    **dict.fromkeys(IN_SURROUNDINGS, SURROUNDED),
    "thrusters.valve_time": {"faults": [fault("thruster5", "open", at=10)]},
    "diagnosis.likelihood_threshold": {
        "diagnosis.methods": ["unknown-input-bank"],
        "faults": [fault("thruster5", "open", at=10)],
    },
    "guidance.1.axis": {"guidance": [{"mode": "sun"}]},
    "executive.attitude_doubt": {"faults": [fault("tracker", "silent", at=5)]},
    **{key: WITH_CMGS for key in CHANGES if "cmgs" in key or "encoder" in key},
    "cmgs.pyramid": WITH_CMGS
    | {"cmgs": {"pyramid": 0.9, "rotor_inertia": 0.002, "rotor_speed": 500}},
    "open_loop.1.gimbal_rate": WITH_CMGS | {"open_loop": [{}]},
    "control.max_torque": {"control.method": "tracking-pd"},
    "open_loop": {"open_loop": [{"wheel_torque": 0.01}], "faults": []},
    "control.decay": {"control.method": "momentum-only"},
    "control.momentum": {"control.method": "momentum-only"},
    "control.max_rate": {"control.method": "braking"},
}
GYRO_AXES = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.6, 0, 0.8]]
TRACKER = {"rate": 10, "noise": 1e-4, "latency": 0.1, "max_rate": 1}
# All in one craft, which is then compiled once.
DATA_SHEETS = {"sensors.gyro.axes": GYRO_AXES, "sensors.gyro.bandwidth": 10}
DATA_SHEETS |= {"sensors.tachometer.edges_per_turn": 24, "sensors.tracker": TRACKER}
LISTED = DATA_SHEETS | {"sensors.tracker": {}, "sensors.trackers": [TRACKER]}
LISTED["model.sensors.trackers"] = [{}]
VIEW = {"latency": 0.2, "time_tagged": False, "max_rate": 0.005, "boresight": [0, 1, 0]}
OF_SENSORS = {
    "sensors.gyro.axes": [*GYRO_AXES[:3], [0, 0.6, 0.8]],
    **{f"sensors.gyro.{key}": 0.01 for key in ("latency", "range", "scale_error", "misalignment")},
    "sensors.gyro.bandwidth": 2,
    "model.gyro_scale_error": 0.05,
    **{f"sensors.tracker.{key}": value for key, value in VIEW.items()},
    "sensors.tachometer.edges_per_turn": 6,
    "sensors.tachometer.gate": 0.1,
}
OF_LISTED = {
    f"sensors.trackers.1.{key}": value
    for key, value in (
        VIEW | {"rate": 5, "noise": 1e-3, "bias": 1e-3, "quantisation": 1e-3}
    ).items()
}
OF_LISTED |= {f"model.{key}": value for key, value in OF_LISTED.items() if "bias" not in key}
CHANGES |= OF_SENSORS | OF_LISTED
CONTEXTS |= dict.fromkeys(OF_SENSORS, DATA_SHEETS) | dict.fromkeys(OF_LISTED, LISTED)
# A flight side that is told of it makes up for it exactly.
for key in ("sensors.tracker.time_tagged", "sensors.trackers.1.time_tagged"):
    CONTEXTS[key] = CONTEXTS[key] | {"model.sensors.tracker.time_tagged": True}
# The filter goes by each reading's age, so a believed rate sets only how long one is waited for.
for key, part in (
    ("tracker", "tracker"),
    ("trackers.1", "tracker1"),
    ("tachometer", "tachometer1"),
):
    silence = {"faults": [fault(part, "silent", at=5, until=7)]}
    for name in (f"sensors.{key}.rate", f"model.sensors.{key}.rate"):
        CONTEXTS[name] = CONTEXTS.get(name, {}) | silence
BELIEVED_ONLY |= {
    # With nothing silent, a time-tagged latency sets only how long it would be waited for.
    *(f"model.sensors.{own}.latency" for own in ("gyro", "tracker", "trackers.1")),
    *(
        f"{side}sensors.{own}.boresight"
        for side in ("", "model.")
        for own in ("tracker", "trackers.1")
    ),
    *(f"model.sensors.{own}.max_rate" for own in ("tracker", "trackers.1")),
}
# These act outside the fused loop, and have tests of their own.
TABLES_ELSEWHERE = ("dispersions.", "real_wheels.", "code.")
ELSEWHERE = {"format", "description", "link.baud", "link.peer_timeout", "recording.inputs"}


def base_for(key):
    key = TWINS.get(key, key)
    if key in MARS_CHANGES:
        plant_only = {"approach": None, "requirements": {}, "open_loop": [{}]}
        return MARS | (plant_only if "open_loop" in key else CONTEXTS.get(key, {}))
    if key == "allocation.unload_above":
        return {"base": "hybrid", "duration": 40, "faults": []}
    return BASE | CONTEXTS.get(key, CONTEXTS.get(key.partition(".")[0], {}))


def keys(section, prefix=""):
    for name, field in section.model_fields.items():
        inner = section_of(field.annotation)
        yield from keys(inner, f"{prefix}{name}.") if inner else [prefix + name]


# A belief is tried where its true twin is, and with the same value.
TWINS = {key: key.removeprefix("model.") for key in keys(Scenario) if key.startswith("model.")}
TWINS = {key: twin for key, twin in TWINS.items() if key not in CHANGES and twin in CHANGES}
CHANGES |= {key: CHANGES[twin] for key, twin in TWINS.items()}
for name in ("positions", "exhausts"):
    TWINS[f"model.thrusters.{name}"] = twin = f"thrusters.{name}.1"
    others = getattr(scenario(base="mars-rendezvous").thrusters, name)[1:]
    CHANGES[f"model.thrusters.{name}"] = [CHANGES[twin], *others]
TWINS["model.other_torque"], CHANGES["model.other_torque"] = "model.centre_of_pressure", 0.01
# The filter always allows for some walk, and the valve is waited for in whole ticks.
CHANGES |= {"model.sensors.gyro.bias_walk": 1e-4, "model.thrusters.valve_time": 0.5}


def test_no_key_is_left_out_of_this_file():
    tried = {".".join(part for part in key.split(".") if not part.isdigit()) for key in CHANGES}
    assert tried | ELSEWHERE == {
        key for key in keys(Scenario) if not key.startswith(TABLES_ELSEWHERE)
    }


@pytest.mark.parametrize("key", CHANGES)
def test_changing_a_key_changes_the_output(key):
    def output(changes):
        if key in BELIEVED_ONLY:
            return believe(scenario(changes))
        run = fly(changes)
        channel = "truth" if run.scenario.is_open_loop else "flight"
        figures = run.summary | {"seed": None}
        return json.dumps(figures), run.columns(channel, "").tobytes()

    base = base_for(key)
    # A mode cannot change alone, since each takes its own keys.
    also = {"guidance.3.duration": 2} if key == "guidance.3.mode" else {}
    assert output(base | {key: CHANGES[key]} | also) != output(base)
