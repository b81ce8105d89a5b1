"""`wheel probe`, `wheel test` and `wheel standin`."""

import signal
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Annotated, Any, Literal

from typer import Exit, Option, Typer

from ground.cli import options
from ground.cli.output import note, print_json, print_table, printable
from ground.errors import InputError, RunError

app = Typer(help="A real wheel on the desk.", no_args_is_help=True, rich_markup_mode=None)

Protocol = Annotated[str, Option(help="native, nsp, odrive, vesc, moteus, or a driver of yours.")]
PortName = Annotated[str, Option("--port", help="A device, udp://HOST:PORT or tcp://HOST:PORT.")]
Baud = Annotated[int | None, Option(min=50, help="The protocol's usual rate if left out.")]
Timeout = Annotated[float, Option(min=0.001, max=2, metavar="SECONDS", help="For one reply.")]
Profile = Annotated[str | None, Option(help="NSP: the wheel's model.")]
Address = Annotated[str | None, Option(help="Bus address, axis or CAN id.")]
PolePairs = Annotated[str | None, Option(metavar="N", help="VESC: the motor's pole pairs.")]
TorqueConstant = Annotated[str | None, Option(metavar="K", help="VESC: in N m per ampere.")]
More = Annotated[
    list[str] | None,
    Option("--option", metavar="NAME=VALUE", help="Another option of the protocol. May repeat."),
]


def _options(
    find: Any, protocol: str, more: list[str] | None, **named: str | None
) -> dict[str, Any]:
    """`find` gives the protocol's driver or stand-in class, whose options these are."""
    from ground.devices.wheel.real import read_options
    from ground.scenario.loading import parse_setting

    texts = {name: text for name, text in named.items() if text is not None}
    texts |= dict(setting.partition("=")[::2] for setting in more or ())
    try:
        declared = find(protocol).OPTIONS
        given = {
            name: text
            if name in declared and declared[name].kind is str
            else parse_setting(f"{name}={text}")[1]
            for name, text in texts.items()
        }
        return read_options(declared, given)
    except ValueError as error:
        raise InputError(f"--protocol {protocol}: {error}") from error


def _quantity(text: str, option: str, unit: str, **bounds: Any) -> float:
    from ground.scenario.units import Quantity

    return Quantity(unit, **bounds).given(text, option)


@contextmanager
def _device_errors() -> Iterator[None]:
    from hil.drivers.interface import DriverError, PortError

    try:
        yield
    except PortError as error:
        raise (InputError if "cannot open" in str(error) else RunError)(str(error)) from error
    except DriverError as error:
        raise RunError(str(error)) from error


@app.command()
def probe(
    protocol: Protocol,
    port: PortName,
    baud: Baud = None,
    timeout: Timeout = 0.5,
    profile: Profile = None,
    address: Address = None,
    pole_pairs: PolePairs = None,
    torque_constant: TorqueConstant = None,
    more: More = None,
    turns: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Check the speed's scale against N turns by hand."),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Identify a wheel and read it. It never moves the wheel."""
    from ground.interrupts import stop_request
    from ground.report.wording import amount
    from ground.wheel.turns import check_turns, count_turns
    from hil.drivers.interface import persistently
    from hil.drivers.port import Port
    from hil.drivers.registry import driver_class
    from hil.rig.wheel import connect

    named = {"profile": profile, "address": address, "pole_pairs": pole_pairs}
    given = _options(driver_class, protocol, more, **named, torque_constant=torque_constant)
    counted: dict[str, float] = {}
    kind = driver_class(protocol)
    with _device_errors(), closing(Port(port, baud or kind.default_baud(given), timeout)) as opened:
        driver = kind(opened, given)
        identity, reading = connect(driver), persistently(driver.read)
        for warning in identity.warnings:
            note(f"warning: {warning}")
        if turns is not None:
            with stop_request() as interrupt:
                counted["counted_turns"] = count_turns(driver, turns, interrupt, note)
            check_turns(counted["counted_turns"], turns, driver.options.get("pole_pairs"))
    if as_json:
        print_json({"protocol": protocol, **identity._asdict(), **reading.by_name(), **counted})
        return
    print_table(
        [
            ("Protocol", protocol),
            ("Firmware", identity.firmware),
            ("Speed", amount(reading.speed_rad_s, "rad/s")),
            ("Current", amount(reading.current_a, "A", "not reported")),
            ("Temperature", amount(reading.temperature_c, "C", "not reported")),
            ("Bus", amount(reading.bus_voltage_v, "V", "not reported")),
            *(("Turns", f"{count:+.2f} for {turns} by hand") for count in counted.values()),
            ("Faults", ", ".join(reading.faults) or "none"),
            ("Watchdog", {"set": "set on arming", "none": "NONE"}.get(identity.watchdog, "fixed")),
            ("If the host dies", identity.if_host_dies),
        ]
    )


@app.command("test")
def characterise(
    protocol: Protocol,
    port: PortName,
    max_torque: Annotated[str, Option(help='The most to ask of the device, such as "20 mN m".')],
    max_speed: Annotated[str, Option(help='The fastest it may turn, such as "2000 rpm".')],
    arm: Annotated[bool, Option("--arm", help="The wheel is secured and may turn.")] = False,
    inertia: Annotated[str | None, Option(help="If known, the torque scale is found.")] = None,
    max_temperature: Annotated[float, Option(min=0, max=200, metavar="CELSIUS")] = 70.0,
    max_bus_rise: Annotated[
        str | None, Option(help="Over the bus at arming; 15% if left out.")
    ] = None,
    stop: Annotated[Literal["coast", "spin-down"], Option(help="How it ends.")] = "spin-down",
    baud: Baud = None,
    timeout: Timeout = 0.1,
    profile: Profile = None,
    address: Address = None,
    pole_pairs: PolePairs = None,
    torque_constant: TorqueConstant = None,
    more: More = None,
    out: options.OutFolder = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Turn a wheel both ways for under a minute, fit it, and write its scenario table."""
    from ground.files import claim_folder, fresh_folder
    from ground.interrupts import stop_request
    from ground.scenario.units import RPM_PER_RAD_S
    from ground.wheel import result
    from ground.wheel.fit import fit_trace
    from ground.wheel.sequence import StoppedError, exercise
    from hil.drivers.registry import driver_class
    from hil.rig.rig import Rig
    from hil.rig.setup import Setup

    named = {"profile": profile, "address": address, "pole_pairs": pole_pairs}
    given = _options(driver_class, protocol, more, **named, torque_constant=torque_constant)
    torque_nm = _quantity(max_torque, "--max-torque", "N m", above=0, most=1e3)
    speed_rad_s = _quantity(max_speed, "--max-speed", "rad/s", above=0, most=1e5)
    known = None if inertia is None else _quantity(inertia, "--inertia", "kg m^2", above=0)
    rise_v = (
        None if max_bus_rise is None else _quantity(max_bus_rise, "--max-bus-rise", "V", above=0)
    )
    rpm = speed_rad_s * RPM_PER_RAD_S
    limits = f"up to {torque_nm:g} N m and {speed_rad_s:.4g} rad/s ({rpm:.0f} rpm)"
    if not arm:
        raise InputError(f"this turns the wheel at {limits}. Secure it, then add --arm")
    note(f"The wheel will turn at {limits}")
    claim_folder(out, result.RESULT_NAMES, force)
    # Until it is measured, the inertia is one that lets the speed limit pass the whole torque.
    setup = Setup(protocol, port, given, torque_nm / speed_rad_s, torque_nm, speed_rad_s, baud=baud)
    setup = setup._replace(
        max_temperature_c=max_temperature, timeout_s=timeout, max_bus_rise_v=rise_v
    )
    with _device_errors():
        rig = Rig([setup], note)
    try:
        # An exception that struck inside the rig could leave a lock held, and the wheel driven.
        with _device_errors(), stop_request(rig.hurry, any_key=True) as interrupt, closing(rig):
            rig.start_guardian()
            for line in rig.notices():
                note(line)
            trace = exercise(rig, stop == "spin-down", interrupt, note, known)
        if rig.trouble or rig.unreached:
            raise StoppedError(rig.trouble or "the wheel did not answer its stop", trace)
    except RunError as error:
        cause = str(error) + "; the wheel's drive is off" * (not rig.unreached)
        if isinstance(error, StoppedError):
            out = out or fresh_folder(f"wheel-{protocol}")
            result.write_trace(out, error.trace)
            cause += f". What was measured is in {out / 'trace.csv'}"
        raise RunError(cause) from error
    finally:
        for line in rig.unreached:
            note(f"warning: {line}. Cut its power")

    out = out or fresh_folder(f"wheel-{protocol}")
    result.write_trace(out, trace)
    try:
        fit = fit_trace(trace)
    except RunError as error:
        raise RunError(f"{error}. What was measured is in {out / 'trace.csv'}") from error
    found = result.figures(trace, fit, known)
    found |= {"protocol": protocol, "firmware": rig.wheels[0].identity.firmware, "out": str(out)}
    setup = rig.wheels[0].setup
    result.write_result(out, setup, trace, fit, found)
    for caution in result.cautions(found):
        note(f"warning: the {caution}")
    if as_json:
        print_json(found)
    else:
        print_table([*result.figure_rows(found), ("Report", str(out / "report.html"))])
        print(printable(f"\n{result.scenario_table(setup, found)}"))


@app.command()
def standin(
    protocol: Protocol,
    wheels: Annotated[int, Option(min=1, max=8, help="On one bus, at addresses in a row.")] = 1,
    inertia: str = "1e-3 kg m^2",
    coulomb_friction: str = "1 mN m",
    viscous_friction: str = "1e-5 N m s",
    lag: str = "20 ms",
    noise: Annotated[str, Option(help="Of the speed reading, one sigma.")] = "0 rpm",
    initial_speed: str = "0 rpm",
    torque_scale: str = "1",
    reverse: Annotated[bool, Option("--reverse", help="The encoder counts backwards.")] = False,
    latency: Annotated[str, Option(help="Of a round trip.")] = "0 ms",
    echo: Annotated[bool, Option("--echo", help="Hand the host its own bytes back.")] = False,
    cut_every: Annotated[int, Option(min=0, metavar="N", help="Cut every Nth reply short.")] = 0,
    profile: Profile = None,
    address: Address = None,
    pole_pairs: PolePairs = None,
    torque_constant: TorqueConstant = None,
    more: More = None,
    as_json: options.AsJson = False,
) -> None:
    """Serve a stand-in device on a pseudo-terminal, and print its name. Ctrl-C ends it."""
    from hil.drivers.registry import driver_class, standin_class
    from hil.standins.rotor import Rotor, RotorSettings
    from hil.standins.server import Line, Server

    named = {"profile": profile, "address": address, "pole_pairs": pole_pairs}
    given = _options(standin_class, protocol, more, **named, torque_constant=torque_constant)
    settings = RotorSettings(
        inertia_kg_m2=_quantity(inertia, "--inertia", "kg m^2", above=0, most=1e3),
        coulomb_nm=_quantity(coulomb_friction, "--coulomb-friction", "N m", least=0),
        viscous_nm_s=_quantity(viscous_friction, "--viscous-friction", "N m s", least=0),
        lag_s=_quantity(lag, "--lag", "s", least=0),
        speed_sigma_rad_s=_quantity(noise, "--noise", "rad/s", least=0),
        initial_speed_rad_s=_quantity(
            initial_speed, "--initial-speed", "rad/s", least=-700, most=700
        ),
        torque_scale=_quantity(torque_scale, "--torque-scale", "", above=0),
        sign=-1 if reverse else 1,
    )
    line = Line(_quantity(latency, "--latency", "s", least=0, most=10), echo, cut_every)
    try:
        device = standin_class(protocol)([Rotor(settings) for _ in range(wheels)], given)
    except ValueError as error:
        raise InputError(f"--protocol {protocol}: {error}") from error
    with Server(device, line) as server, suppress(KeyboardInterrupt):
        if as_json:
            print_json({"port": server.name})
        else:
            print(server.name, flush=True)
        needed = (
            name for name, option in driver_class(protocol).OPTIONS.items() if option.required
        )
        flags = "".join(f" --{name.replace('_', '-')} {device.options[name]}" for name in needed)
        note(f"Try: polhode wheel probe --protocol {protocol} --port {server.name}{flags}")
        signal.pause()
    raise Exit
