"""The `polhode` command. Each command imports what it needs when it runs, to start quickly."""

import atexit
import gc
import os
import signal
import sys

import typer

from ground.cli import campaigns, console, live, logs, results, runs, scenarios, wheels
from ground.cli.output import note, print_json
from ground.errors import InputError, RunError
from ground.files import failure_for

app = typer.Typer(
    help="Fault-tolerant attitude control, from simulation to the bench.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(scenarios.list_scenarios)
for command in (
    scenarios.init,
    scenarios.design,
    runs.run,
    runs.fly,
    runs.bench,
    runs.key,
    console.console,
    live.inject,
    results.report,
    results.export,
    results.replay,
    live.send,
    logs.diagnose,
    campaigns.campaign,
    campaigns.reproduce,
):
    app.command()(command)
app.add_typer(wheels.app, name="wheel")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"polhode {version('polhode')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def _fail(error: InputError | RunError) -> None:
    note(f"error: {error}")
    if "--json" in sys.argv:
        print_json({"passed": False, "error": str(error)})
    sys.exit(2 if isinstance(error, InputError) else 1)


def main() -> None:
    # All our matrices are tiny, and a pool of BLAS threads only costs start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes many objects and no garbage, and nothing needs collecting on the way out.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    try:
        app(prog_name="polhode")
    except (InputError, RunError) as error:
        _fail(error)
    except OSError as error:
        _fail(failure_for(error, str(error.filename or "a system call failed")[:300]))
    except SystemExit as ending:
        if ending.code != 128 + signal.SIGINT:
            raise
        _fail(RunError("interrupted"))
