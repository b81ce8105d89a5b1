"""Commands for a system that is running."""

from typing import Annotated

from typer import Argument, Option

from ground.cli.options import AsJson, To
from ground.cli.output import note, print_json, printable
from ground.errors import InputError

Identity = Annotated[
    str | None,
    Option("--id", metavar="TEXT", help="Sent again with the same one, it is applied once."),
]


def inject(
    target: Annotated[
        str, Argument(help="A part, such as wheel2, thruster5, gyro1, tracker or link.")
    ],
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
    to: To = None,
    identity: Identity = None,
    as_json: AsJson = False,
) -> None:
    """Inject a fault into a running bench, or clear one."""
    from ground.running.listing import find_system
    from hil.vocabulary import part_of, word_for

    if size is not None and value is not None:
        raise InputError("give the value once")
    value = value if size is None else size
    if clear and any(given is not None for given in (value, at, lasting, ramp, every)):
        raise InputError("--clear takes only a target, and perhaps a kind")
    if kind is None and not clear:
        raise InputError(f"name a kind of fault, as in: polhode inject {target} dead")
    try:
        part_of(target)
        if kind is not None:
            word_for(target, kind)
    except ValueError as error:
        raise InputError(str(error)) from error
    system = find_system(to, "bench")
    if clear or kind is None:
        time_s = system.clear(target, kind, identity)
    else:
        time_s = system.inject(target, kind, value, at, lasting, ramp, every, identity)
    tick = round(time_s * system.scenario.rate)
    if as_json:
        print_json(
            {"target": target, "kind": kind, "cleared": clear, "tick": tick, "time_s": time_s}
        )
    else:
        print(f"{target} {kind or 'faults'}: {'cleared' if clear else 'injected'} at {time_s:g} s")


def send(
    words: Annotated[list[str], Argument(metavar="COMMAND...", help="See below.")],
    to: To = None,
    identity: Identity = None,
    as_json: AsJson = False,
) -> None:
    """Command a running system.

    \b
    mode standby|detumble|pointing|safe
    slew [yaw=ANGLE] [pitch=ANGLE] [roll=ANGLE] [duration=TIME]
    hold
    exclude PART, restore PART
    diagnosis observe|act
    table FILE    from `polhode design`
    stop          stop all actuators and end the run
    """
    from ground.running.commands import describe_command, parse_command
    from ground.running.listing import find_system

    name, arguments = parse_command(words)
    system = find_system(to, "bench" if name == "stop" else "flight")
    time_s = system.send(*words, identity=identity)
    if name in ("slew", "hold") and system.judge is None:
        note("warning: the bench is out of reach, so it judges pointing by the scenario's own plan")
    if as_json:
        tick = round(time_s * system.scenario.rate)
        print_json({"command": name, "accepted": True, "tick": tick, "time_s": time_s})
    else:
        print(printable(f"{describe_command(name, arguments)}: applied at {time_s:g} s"))
