"""Shen's bounded weighted steering, and the singularity-robust inverse that it is compared with.

Both know only the lumped fault estimate, take every rotor to be at its nominal speed, and put their
cost on the commanded rates.
"""

from fsw.allocation.cluster import (
    LEAST_DAMPING,
    Cluster,
    damping,
    measure_singularity,
    pose_tracking,
    set_dither,
)
from fsw.core.kernel import kernel
from fsw.core.records import Floats
from fsw.devices.cmg import CmgTracks, cmg_axes
from fsw.devices.model import Model
from fsw.maths.bounded import solve_bounded
from fsw.maths.matrices import invert
from fsw.maths.vectors import Vec3, add_scaled, apply, clip, dot, scale, store, vector

# Unequal on purpose: equal weights can hold the gimbals in a symmetric singular state.
_WILLINGNESS = (20.0, 30.0, 50.0, 10.0)


@kernel
def _solve_weighted(model: Model, cluster: Cluster, wanted: Vec3, time_s: float) -> None:
    count, problem, gamma = model.cmg_count, cluster.problem, damping(cluster)
    pose_tracking(cluster, count, wanted, 1.0, time_s)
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
        cluster.wanted_rad_s[index] = problem.solution[index]


@kernel
def _invert_robustly(model: Model, cluster: Cluster, wanted: Vec3, time_s: float) -> None:
    set_dither(cluster.weight, damping(cluster), 1.0, time_s)
    for row in range(3):
        for column in range(3):
            cluster.weight[row, column] += cluster.spread[row, column]
    invert(cluster.weight)
    for index in range(model.cmg_count):
        torque = vector(cluster.columns[index].torque_body)
        cluster.wanted_rad_s[index] = dot(torque, apply(cluster.weight, wanted))


@kernel
def steer_as_published(
    model: Model,
    tracks: CmgTracks,
    faults_rad_s: Floats,
    cluster: Cluster,
    bounded: bool,
    demand_body_nm: Vec3,
    time_s: float,
    rates_rad_s: Floats,
) -> Vec3:
    """Fill in the rate commands, and return the torque that the law believes it leaves out."""
    wanted = scale(-1.0 / model.cmg_momentum_nms, demand_body_nm)
    for index in range(model.cmg_count):
        cmg, column = model.cmgs[index], cluster.columns[index]
        column.strength = cmg.rotor_inertia_kg_m2 * cmg.speed_rad_s / model.cmg_momentum_nms
        torque = scale(column.strength, cmg_axes(cmg, tracks.cmgs[index].reading_rad)[1])
        store(column.torque_body, torque)
        wanted = add_scaled(wanted, -faults_rad_s[index], torque)
    measure_singularity(cluster, model.cmg_count)
    if bounded:
        _solve_weighted(model, cluster, wanted, time_s)
    else:
        _invert_robustly(model, cluster, wanted, time_s)
    for index in range(model.cmg_count):
        limit_rad_s = model.cmgs[index].max_rate_rad_s
        rates_rad_s[index] = clip(cluster.wanted_rad_s[index], -limit_rad_s, limit_rad_s)
        wanted = add_scaled(wanted, -rates_rad_s[index], vector(cluster.columns[index].torque_body))
    return scale(-model.cmg_momentum_nms, wanted)
