"""Commands for a system that is running."""

from contextlib import closing
from typing import Annotated

from typer import Argument, Option

from ground.cli.options import AsJson
from ground.cli.output import print_json
from ground.errors import InputError


def _time_s(text: str | None, option: str) -> float | None:
    from ground.scenario.units import to_si

    try:
        return None if text is None else to_si(text, "s")
    except ValueError as error:
        raise InputError(f"{option}: {error}") from error


def inject(
    target: Annotated[str, Argument(help="A part, such as wheel2, gyro1, tracker or link.")],
    kind: Annotated[str | None, Argument(help="dead, loss, bias, stuck, silent and so on.")] = None,
    size: Annotated[
        str | None, Argument(metavar="[VALUE]", help='Its size: 0.5, "20 mN m", or "[0.1, 0, 0]".')
    ] = None,
    value: Annotated[
        str | None, Option(help="The same as VALUE; use it for a negative one.")
    ] = None,
    at: Annotated[str | None, Option(help="Time in the run; now if left out or past.")] = None,
    lasting: Annotated[str | None, Option("--for", help="Clear it after this long.")] = None,
    ramp: Annotated[str | None, Option(help="Time to grow to its full size.")] = None,
    every: Annotated[str | None, Option(help="Time between repeats of a spike.")] = None,
    clear: Annotated[
        bool, Option("--clear", help="End the target's faults, or those of one kind.")
    ] = False,
    to: Annotated[
        str | None, Option(metavar="ADDRESS", help="Which bench, if several are running.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Inject a fault into a running bench, or clear one."""
    from fsw.link.messages import Kind
    from ground.running.client import choose_bench, command, connect
    from ground.scenario.loading import parse_setting
    from ground.scenario.plant_sections import fault_value
    from hil.vocabulary import Injection, part_of

    if size is not None and value is not None:
        raise InputError("give the value once")
    value = value if size is None else size
    if clear and any(given is not None for given in (value, at, lasting, ramp, every)):
        raise InputError("--clear takes only a target, and perhaps a kind")
    if kind is None and not clear:
        raise InputError(f"name a kind of fault, as in: polhode inject {target} dead")
    try:
        part_of(target)
        written = parse_setting(f"value={value}")[1] if value and "[" in value else value
        number = None if kind is None else fault_value(target, kind, written)
    except ValueError as error:
        raise InputError(str(error)) from error
    times = _time_s(at, "--at"), _time_s(lasting, "--for"), _time_s(ramp, "--ramp") or 0.0
    fault = Injection(target, kind or "", number, *times, _time_s(every, "--every"))

    bench = choose_bench(to)
    connection = connect(bench["address"])
    with closing(connection.socket):
        if clear:
            tick = command(connection, Kind.CLEAR, target, kind)
        else:
            tick = command(connection, Kind.INJECT, *fault)
    time_s = round(tick * bench["period_s"], 9)
    if as_json:
        print_json(
            {"target": target, "kind": kind, "cleared": clear, "tick": tick, "time_s": time_s}
        )
    else:
        print(f"{target} {kind or 'faults'}: {'cleared' if clear else 'injected'} at {time_s:g} s")
