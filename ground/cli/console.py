"""`console`."""

import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ground.cli.options import To
from ground.errors import InputError


def _has_desktop() -> bool:
    return sys.stderr.isatty() and any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def console(
    run: Annotated[
        Path | None,
        Argument(metavar="[RUN]", help="A recorded run's folder; the live system if left out."),
    ] = None,
    to: To = None,
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="Port on loopback; 0 takes a free one.")
    ] = 0,
    opens: Annotated[
        bool | None,
        Option("--open/--no-open", help="Open a browser; from a desktop's terminal, it does."),
    ] = None,
    until_input_closes: Annotated[bool, Option("--until-input-closes", hidden=True)] = False,
) -> None:
    """Watch and command a running system in a browser, or step through a recording."""
    if run is not None and to is not None:
        raise InputError("give a recording or --to, not both")
    from ground.console.launch import run_console

    run_console(run, to, port, _has_desktop() if opens is None else opens, until_input_closes)
