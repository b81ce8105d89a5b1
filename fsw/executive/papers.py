"""The slots for the papers' own observers on a wheel craft."""

from fsw.core.kernel import kernel
from fsw.executive.state import Flight
from fsw.fdir.balance import gyro_rate
from fsw.fdir.body_sliding_mode import observe_body
from fsw.fdir.geometric import observe_geometric
from fsw.fdir.observer_bank import observe_bank
from fsw.fdir.wheel_sliding_mode import observe_wheels
from fsw.maths.vectors import vector


@kernel
def run_geometric(flight: Flight) -> None:
    table, gyro_rad_s = flight.table, gyro_rate(flight.sensors.balance)
    observe_geometric(
        table.model,
        table.geometric,
        flight.readings,
        flight.tracks,
        flight.health,
        flight.geometric,
        gyro_rad_s,
        flight.frame_s,
        flight.elapsed_s,
    )


@kernel
def run_bank(flight: Flight) -> None:
    table, gyros, balance = flight.table, flight.readings.gyros, flight.sensors.balance
    is_new = gyros[0].is_new and gyros[1].is_new and gyros[2].is_new
    rate, gradient = gyro_rate(balance), vector(balance.gradient_body_nm)
    observe_bank(
        table.model,
        table.bank,
        flight.tracks,
        flight.bank,
        rate,
        is_new,
        gradient,
        flight.elapsed_s,
    )


@kernel
def run_sliding_modes(flight: Flight) -> None:
    table, model, tracks = flight.table, flight.table.model, flight.tracks
    if table.wheel_observer.enabled:
        observe_wheels(model, table.wheel_observer, tracks, flight.wheel_observer)
    if table.body_observer.enabled:
        rate = vector(flight.navigation.rate_body_rad_s)
        observe_body(
            model, table.body_observer, tracks, flight.body_observer, rate, flight.elapsed_s
        )
