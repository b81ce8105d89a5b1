"""The slots of a tick on a craft with control moment gyros."""

from fsw.allocation.cluster import SteeringLaw
from fsw.allocation.escape import cross_over, plan_escape
from fsw.allocation.steering import command_gimbals, steer, survey, watch_momentum
from fsw.allocation.weighted_steering import steer_as_published
from fsw.control.cluster_limit import cluster_rate_limit
from fsw.core.events import Mode
from fsw.core.frames import SensorFrame
from fsw.core.kernel import kernel
from fsw.devices.cmg import sum_cluster, track_cmgs
from fsw.estimation.attitude import total_momentum
from fsw.executive.commanding import (
    braking_demand,
    free_approach,
    is_braking,
    linear_demand,
    take_aim,
)
from fsw.executive.state import Flight, acting_health
from fsw.fdir.cmg_monitor import monitor_cmgs
from fsw.fdir.gimbal_adaptive import estimate_gimbal_faults
from fsw.maths.quaternions import (
    to_rotation,
)
from fsw.maths.vectors import (
    Vec3,
    norm,
    store,
    vector,
)


@kernel
def follow_cmgs(flight: Flight, sensors: SensorFrame) -> None:
    table, model, tracks = flight.table, flight.table.model, flight.cmg_tracks
    elapsed_s = flight.elapsed_s
    track_cmgs(model, tracks, sensors, flight.elapsed_ticks)
    if table.monitor.enabled:
        monitor_cmgs(
            model, table.monitor, tracks, flight.cmg_monitor, flight.health, flight.log, elapsed_s
        )
    if table.gimbal_estimator.enabled:
        estimate_gimbal_faults(
            model, table.gimbal_estimator, tracks, flight.gimbal_estimator, elapsed_s
        )
    sum_cluster(model, tracks, flight.tracks, elapsed_s)
    survey(model, acting_health(flight), tracks, flight.cluster, flight.steering, flight.log)
    stored = vector(flight.tracks.momentum_body_nms)
    watch_momentum(model, tracks, flight.steering, flight.log, stored)


@kernel
def _allocate(flight: Flight, demand: Vec3) -> Vec3:
    model, law, tracks = flight.table.model, flight.table.steering_law, flight.cmg_tracks
    time_s, rates = flight.tick * model.period_s, flight.commands.gimbal_rate_rad_s
    if law == SteeringLaw.BOUNDED:
        health, cluster, steering = acting_health(flight), flight.cluster, flight.steering
        wanted = steer(model, health, tracks, cluster, steering, demand, time_s)
        momentum = total_momentum(model, flight.tracks, vector(flight.navigation.rate_body_rad_s))
        blocked = steering.blocked
        if not steering.disabled and plan_escape(
            model, health, tracks, steering.escape, flight.log, blocked, flight.error_rad, momentum
        ):
            cross_over(model, health, tracks, steering.escape, steering.actual_rad_s)
        return command_gimbals(model, health, cluster, steering, wanted, rates)
    faults, bounded = flight.gimbal_estimator.fault_rad_s, law == SteeringLaw.WEIGHTED
    return steer_as_published(model, tracks, faults, flight.cluster, bounded, demand, time_s, rates)


@kernel
def command_cmgs(flight: Flight) -> None:
    table, aim = flight.table, take_aim(flight)
    if flight.modes.mode == Mode.POINTING:
        flight.error_rad = norm(to_rotation(aim[0]))
    if is_braking(flight):
        free = error_rad, approach, momentum = free_approach(flight, aim)
        limit_rad_s, health = norm(approach), acting_health(flight)
        if limit_rad_s > 1e-12:
            tracks, cluster = flight.cmg_tracks, flight.cluster
            limit_rad_s = cluster_rate_limit(
                table.model,
                table.control,
                health,
                tracks,
                cluster,
                error_rad,
                limit_rad_s,
                momentum,
            )
        demand = braking_demand(flight, aim, free, limit_rad_s)
    else:
        demand = linear_demand(flight, aim)
    store(flight.commands.demand_body_nm, demand)
    store(flight.unallocated_body_nm, _allocate(flight, demand))
