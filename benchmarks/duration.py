"""Time and memory of a run ten times as long."""

from collections.abc import Iterator

from benchmarks.support import POLHODE, Result, timed


def measure(quick: bool) -> Iterator[Result]:
    # Each short run is long enough for its work to outweigh its start-up.
    for name, flags, duration_s in (("off", ["--no-record"], 20_000), ("on", [], 1200)):
        run = *POLHODE, "run", "wheel-failure", "--link", "direct", "--json", *flags, "--set"
        timed(*run, "duration=1")
        short, long = (
            timed(*run, f"duration={duration_s * n / (4 if quick else 1)}") for n in (1, 10)
        )
        figure = f"Ten times the duration, recording {name}"
        times = f"{long.seconds:.1f} s", f"{short.seconds:.1f} s"
        yield Result(f"{figure}: time", *times, long.seconds / short.seconds, at_most=11)
        sizes = f"{long.megabytes:.0f} MB", f"{short.megabytes:.0f} MB"
        yield Result(f"{figure}: memory", *sizes, long.megabytes / short.megabytes, at_most=1.1)
