"""A scenario's real wheels as the bench needs them, with stand-ins started where asked."""

from contextlib import ExitStack

from ground.devices.wheel.real import STANDIN_PORT
from ground.errors import InputError
from ground.scenario.schema import Scenario
from ground.scenario.values import each
from hil.drivers.registry import standin_class
from hil.rig.setup import Setup


def require_safe_start(scenario: Scenario, realtime: bool, armed: bool) -> None:
    if not realtime:
        raise InputError(
            f"{scenario.name}: real_wheels: a real wheel cannot wait for lockstep. "
            "Add --realtime, or emulate it with --set 'real_wheels=[]'"
        )
    ports = sorted({real.port for real in scenario.real_wheels} - {STANDIN_PORT})
    if ports and not armed:
        raise InputError(
            f"{scenario.name}: real_wheels: this run would turn the wheel on {', '.join(ports)}. "
            "Secure it, then add --arm"
        )


def _start_standin(stack: ExitStack, setup: Setup) -> str:
    from hil.standins.rotor import Rotor, RotorSettings
    from hil.standins.server import Server

    settings = RotorSettings(
        inertia_kg_m2=setup.inertia_kg_m2,
        max_torque_nm=2 * setup.max_torque_nm / setup.torque_scale,
        max_speed_rad_s=2 * setup.max_speed_rad_s,
        lag_s=setup.lag_s,
        coulomb_nm=setup.coulomb_nm,
        viscous_nm_s=setup.viscous_nm_s,
        torque_scale=setup.torque_scale,
        speed_sigma_rad_s=setup.noise_rad_s,
        sign=setup.sign,
    )
    device = standin_class(setup.protocol)([Rotor(settings)], setup.options)
    return stack.enter_context(Server(device)).name


def real_wheel_setups(stack: ExitStack, scenario: Scenario) -> list[Setup]:
    """Stand-ins last as long as the stack."""
    setups = []
    for real in scenario.real_wheels:
        assert scenario.wheels is not None
        fields = scenario.wheels.units(scenario)[real.wheel - 1]
        noises_rad_s = each(scenario.sensors.tachometer.noise, scenario.wheels.count)
        setup = Setup(
            protocol=real.protocol,
            port=real.port,
            options=real.options,
            number=real.wheel,
            baud=real.baud,
            by_speed=real.command == "speed",
            sign=real.sign,
            torque_scale=real.torque_scale,
            max_temperature_c=real.max_temperature_celsius,
            timeout_s=real.timeout,
            watchdog_s=real.watchdog,
            spin_down=real.stop == "spin-down",
            noise_rad_s=noises_rad_s[real.wheel - 1],
            max_bus_rise_v=real.max_bus_rise,
            **{name: value for name, value in fields.items() if name in Setup._fields},
        )
        if real.port == STANDIN_PORT:
            setup = setup._replace(port=_start_standin(stack, setup))
        setups.append(setup)
    return setups
