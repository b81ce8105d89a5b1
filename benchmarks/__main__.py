"""Prints each figure beside what it is measured against. Exits with 1 if a goal is missed."""

import argparse
import importlib
import math
import sys

from ground.cli.output import note, print_table

PARTS = ("step", "solver", "start", "realtime", "campaign", "duration")


def main() -> int:
    parser = argparse.ArgumentParser(prog="make bench ARGS=", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all if none")
    parser.add_argument("--quick", action="store_true", help="fewer and shorter rounds")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    rows = []
    for part in arguments.parts or PARTS:
        note(f"Measuring: {part}")
        for result in importlib.import_module(f"benchmarks.{part}").measure(arguments.quick):
            goal = f"at least {result.at_least}" if result.at_least else f"at most {result.at_most}"
            met = (result.at_least or 0) <= result.ratio <= (result.at_most or math.inf)
            verdict = (
                (goal, "met" if met else "MISSED")
                if result.at_least or result.at_most
                else ("", "")
            )
            rows.append((*result[:3], f"{result.ratio:.3g}", *verdict))
            note("  " + " | ".join(rows[-1]))
    print_table(rows, ("Figure", "Polhode", "Against", "Ratio", "Goal", "Result"))
    return int(any(row[-1] == "MISSED" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
