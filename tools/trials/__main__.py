"""Fly seeded craft through every fault, and print the rates. See docs/trials.md."""

import argparse
import json
import multiprocessing
import os
import re
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import tomli_w

from ground.campaign.pools import local_cores
from tools.trials.cases import cases_of
from tools.trials.flying import Row, case_name, fly_craft
from tools.trials.generator import KINDS, generate, usual_kind
from tools.trials.report import report
from tools.trials.scoring import failures, outcomes


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m tools.trials", description=__doc__)
    add = parser.add_argument
    add("--seed", type=int, default=1)
    add("--craft", type=int, default=48, help="how many; %(default)s if left out")
    add("--first", type=int, default=0, help="the number of the first craft")
    add("--kind", choices=KINDS, help="of every craft; a mix if left out")
    add("--workers", type=int, default=local_cores(), help="one for each core if left out")
    add("--only", default="", metavar="TEXT", help="the cases with this in their names")
    add("--log", type=Path, metavar="FILE.jsonl", help="write a row for each run")
    add("--score", type=Path, metavar="FILE.jsonl", help="report on a log, and fly nothing")
    add("--toml", metavar="CASE", help="print a case, such as wheel-0/wheel-dead/slew")
    return parser


def _scenario_text(seed: int, name: str) -> str | None:
    if match := re.match(rf"({'|'.join(KINDS)})-(\d+)/", name):
        kind, number = match[1], int(match[2])
        for case in cases_of(generate(seed, kind, number)):
            if case_name(kind, number, case) == name:
                return tomli_w.dumps({"description": f"{name}, seed {seed}"} | case.document)
    return None


def _flights(options: argparse.Namespace) -> Iterator[list[Row]]:
    """A craft stays with one worker, which designs it once."""
    numbers = range(options.first, options.first + options.craft)
    kinds = [options.kind or usual_kind(number) for number in numbers]
    fly = partial(fly_craft, options.seed, options.only)
    if options.workers == 1:
        yield from map(fly, kinds, numbers)
        return
    # The workers fill the cores, and threads for small matrices would only contend for them.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    pool = ProcessPoolExecutor(options.workers, multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(fly, kinds, numbers)
    finally:
        pool.shutdown(cancel_futures=True)


def _fly(options: argparse.Namespace) -> list[Row]:
    rows: list[Row] = []
    with open(options.log or os.devnull, "w") as log:
        for flown in _flights(options):
            rows += flown
            for row in flown:
                print(json.dumps(row), file=log, flush=True)
                if wrong := [name for name, happened in outcomes(row).items() if happened]:
                    why = row.get("refused") or row["error"] or ""
                    print(f"{row['case']}: {', '.join(wrong)} {why}".strip(), file=sys.stderr)
    return rows


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    if min(options.seed, options.first) < 0 or min(options.craft, options.workers) < 1:
        parser.error("--seed and --first must be at least 0, and --craft and --workers at least 1")
    if options.toml:
        if (text := _scenario_text(options.seed, options.toml)) is None:
            parser.error(f"there is no case {options.toml} with seed {options.seed}")
        print(text, end="")
        return 0
    try:
        if options.score:
            logged = map(json.loads, options.score.read_text().splitlines())
            rows = [row for row in logged if options.only in row["case"]]
        else:
            rows = _fly(options)
    except (OSError, json.JSONDecodeError) as error:
        parser.error(str(error))
    if not rows:
        parser.error(f"no case has '{options.only}' in its name")
    print(report(rows))
    return int(bool(failures(rows)))


if __name__ == "__main__":
    sys.exit(main())
