"""Shen's bounded weighted steering, and the singularity-robust inverse that it is compared with.

Both know only the lumped fault estimate, take every rotor to be at its nominal speed, and put their
cost on the commanded rates.
"""

from fsw.allocation.levels import Allocation, Level, level_of, pose, torque_left
from fsw.core.frames import ActuatorFrame
from fsw.core.kernel import kernel
from fsw.core.pipeline import Clock
from fsw.core.records import PerCmg, Record
from fsw.core.signals import Demand
from fsw.devices.cmg.cluster import LEAST_DAMPING, Cluster, damping, measure_singularity, set_dither
from fsw.devices.cmg.steering import weigh_torque
from fsw.devices.cmg.tracking import CmgTracks, cmg_axes
from fsw.devices.model import Model
from fsw.maths.bounded import solve_bounded
from fsw.maths.matrices import invert
from fsw.maths.vectors import ZERO, Vec3, add_scaled, apply, clip, dot, scale, store, vector

# Unequal on purpose: equal weights can hold the gimbals in a symmetric singular state.
_WILLINGNESS = (20.0, 30.0, 50.0, 10.0)


class PublishedSteering(Record, section=""):
    is_weighted: bool


class LumpedFaults(Record):
    """From the paper's own estimator."""

    fault_rad_s: PerCmg


@kernel
def _solve_weighted(
    model: Model, cluster: Cluster, allocation: Allocation, level: Level, torque_nm: Vec3
) -> None:
    count, problem, gamma = model.cmg_count, allocation.problem, damping(cluster)
    pose(allocation, level, torque_nm, ZERO)
    # The weight is the inverse of a diagonal plus gamma everywhere, by Sherman and Morrison.
    total = 1.0
    for index in range(count):
        total += gamma / (_WILLINGNESS[index % 4] - gamma)
    factor = max(gamma, LEAST_DAMPING)
    for row in range(count):
        own = 1.0 / (_WILLINGNESS[row % 4] - gamma)
        problem.hessian[row, row] += factor * own
        for column in range(count):
            problem.hessian[row, column] -= (
                factor * own * gamma / (total * (_WILLINGNESS[column % 4] - gamma))
            )
        problem.upper[row] = model.cmgs[row].max_rate_rad_s
        problem.lower[row] = -problem.upper[row]
    solve_bounded(problem)
    for index in range(count):
        cluster.units[index].wanted_rad_s = problem.solution[index]


@kernel
def _invert_robustly(
    model: Model, cluster: Cluster, level: Level, torque_nm: Vec3, time_s: float
) -> None:
    weight = level.torque_weight
    set_dither(weight, damping(cluster), 1.0, time_s)
    for row in range(3):
        for column in range(3):
            weight[row, column] += cluster.spread[row, column]
    invert(weight)
    pull = apply(weight, scale(-1.0 / model.cmg_momentum_nms, torque_nm))
    for index in range(model.cmg_count):
        cluster.units[index].wanted_rad_s = dot(vector(cluster.units[index].torque_body), pull)


@kernel
def steer_as_published(
    model: Model,
    settings: PublishedSteering,
    tracks: CmgTracks,
    faults: LumpedFaults,
    cluster: Cluster,
    clock: Clock,
    demand: Demand,
    allocation: Allocation,
    frame: ActuatorFrame,
) -> None:
    level, torque_nm = level_of(allocation, tracks.first_gimbal), vector(demand.torque_body_nm)
    for index in range(model.cmg_count):
        cmg, unit = model.cmgs[index], cluster.units[index]
        unit.strength = cmg.rotor_inertia_kg_m2 * cmg.speed_rad_s / model.cmg_momentum_nms
        across = scale(unit.strength, cmg_axes(cmg, tracks.cmgs[index].reading_rad)[1])
        store(unit.torque_body, across)
        given = scale(-model.cmg_momentum_nms, across)
        store(allocation.columns[tracks.first_gimbal + index].torque_body_nm, given)
        torque_nm = add_scaled(torque_nm, -faults.fault_rad_s[index], given)
    measure_singularity(cluster, model.cmg_count)
    if settings.is_weighted:
        weigh_torque(model, level, 1.0, clock.time_s)
        _solve_weighted(model, cluster, allocation, level, torque_nm)
    else:
        _invert_robustly(model, cluster, level, torque_nm, clock.time_s)
    for index in range(model.cmg_count):
        device, limit_rad_s = tracks.first_gimbal + index, model.cmgs[index].max_rate_rad_s
        command = clip(cluster.units[index].wanted_rad_s, -limit_rad_s, limit_rad_s)
        allocation.columns[device].amount = command
        frame.devices[device].value = command
    store(allocation.unallocated_body_nm, torque_left(allocation, level, torque_nm))
