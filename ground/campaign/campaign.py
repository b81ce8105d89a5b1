"""Runs a campaign: design once, fly the cases, keep each as it finishes, and sum up."""

import hashlib
import io
import json
import shlex
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgpack

from ground.campaign.cases import Cases
from ground.campaign.caveats import Caveats, plan_warnings
from ground.campaign.pinning import pin
from ground.campaign.pools import cluster_pool, local_cores, local_pool
from ground.campaign.scoring import COLUMNS
from ground.campaign.store import Store
from ground.campaign.tally import Tally
from ground.campaign.worker import Job, code_digest, run_batch
from ground.design.believing import believe
from ground.design.gains import design_inputs
from ground.design.parameters import flight_parameters
from ground.design.table import design_table
from ground.errors import InputError, Notify, RunError
from ground.files import file_stem, write_text
from ground.interrupts import stop_request
from ground.running.assembly import announce_compiling
from ground.scenario.code import code_of
from ground.scenario.loading import Settings
from ground.scenario.schema import Scenario
from ground.scenario.sides import Side
from ground.scenario.warnings import warnings_for
from hil.fused import run_fused

# About a fifth of a second: long beside the cost of handing it out, and little to lose to a kill.
_TICKS_PER_BATCH = 300_000
_TRIAL_DRAWS = 50

# Given the cases done and wanted, a context that yields a function to call with each new total.
Progress = Callable[[int, int], AbstractContextManager[Callable[[int], None]]]
Rows = list[dict[str, Any]]
# Given each finished batch, both packed and as its rows.
Keep = Callable[[bytes, Rows], None]


@dataclass(frozen=True)
class Crew:
    """Who flies the cases, and who is told how it goes."""

    workers: int | None = None
    cluster: str | None = None
    notify: Notify = lambda _: None
    progress: Progress = lambda *_: nullcontext(lambda _: None)


def _prepare(
    scenario: Scenario, runs: int, notify: Notify, numbers: Sequence[int] = ()
) -> tuple[Cases, Job]:
    if scenario.real_wheels:
        cause = "a campaign cannot use a real wheel; emulate it with --set 'real_wheels=[]'"
        raise InputError(f"{scenario.name}: real_wheels: {cause}")
    code_of(scenario)
    cases = Cases(scenario, numbers)
    cases.check()
    # So that a bad dispersion is refused before anything is written.
    trials = [cases.draw(number) for number in range(1, min(runs, _TRIAL_DRAWS) + 1)]
    design, nominal = design_table(scenario, notify)["design"], design_inputs(believe(scenario))
    if any(case.flight and design_inputs(believe(case.flight)) != nominal for case in trials):
        notify("The draws change what the gains are designed from, so each case has its own design")
    return cases, Job(scenario.model_dump(), design, code_digest())


def _fly(scenario: Scenario, job: Job, runs: int, crew: Crew, tally: Tally, keep: Keep) -> None:
    remaining = runs - tally.runs
    if remaining == 0:
        return
    if crew.cluster is not None:
        pool, workers = cluster_pool(job, crew.cluster, crew.notify), 16
    else:
        announce_compiling(
            scenario, flight_parameters(believe(scenario), job.design), [run_fused], crew.notify
        )
        workers = min(crew.workers or local_cores(), remaining)
        if workers > 1:
            # One tick of one case loads the kernels here, once, for all the workers.
            brief = job.scenario | {"duration": scenario.period_s, "dispersions": []}
            run_batch(job._replace(scenario=brief), range(1, 2))
        pool = local_pool(job, workers)
    size = max(min(_TICKS_PER_BATCH // scenario.ticks, remaining // (4 * workers), 100), 1)
    batches = (range(n, min(n + size, runs + 1)) for n in range(tally.runs + 1, runs + 1, size))
    with pool as runner, stop_request() as stop, crew.progress(tally.runs, runs) as show:
        for batch in runner(batches, stop):
            rows = list(msgpack.Unpacker(io.BytesIO(batch)))
            keep(batch, rows)
            for row in rows:
                tally.add(row)
            show(tally.runs)


def measure(scenario: Scenario, runs: int, crew: Crew, rows: Rows | None = None) -> dict[str, Any]:
    """A campaign's summary, with nothing written. Its cases are added to `rows`."""

    def keep(_: bytes, more: Rows) -> None:
        if rows is not None:
            rows.extend(more)

    tally = Tally()
    _fly(scenario, _prepare(scenario, runs, crew.notify)[1], runs, crew, tally, keep)
    if tally.runs < runs:
        raise RunError("interrupted")
    return tally.summary()


def _what_varies(cases: Cases) -> list[str]:
    labels = {Side.TRUTH: "Varied, unknown to the flight side", Side.TOLD: "Varied, and told to it"}
    if not cases.varied(Side.TRUTH):
        labels[Side.TOLD] = "Varied, and told to the flight side"
    found = [
        f"{labels[side]}: {', '.join(keys)}" for side in labels if (keys := cases.varied(side))
    ]
    return found or ["No key is varied, so only the noise differs from case to case"]


def run_campaign(
    scenario: Scenario,
    runs: int,
    crew: Crew,
    folder: Path | None = None,
    force: bool = False,
    settings: Settings = (),
) -> dict[str, Any]:
    """`settings` are those that the scenario was loaded with, whose keys are to be pinned."""
    scenario, pinned, numbers = pin(scenario, settings)
    for line in pinned:
        crew.notify(line)
    cases, job = _prepare(scenario, runs, crew.notify, numbers)
    varied, warnings = _what_varies(cases), warnings_for(scenario)

    def warn(texts: Iterable[str]) -> None:
        for text in texts:
            warnings.append(text)
            crew.notify(f"warning: {scenario.name}: {text}")

    warn(plan_warnings(cases))
    for line in varied:
        crew.notify(line)
    flag = " --allow-code" if scenario.code else ""
    if folder is None:
        # Named after its content, so that the same command finds it again and resumes.
        mark = hashlib.sha256(json.dumps(job).encode()).hexdigest()[:8]
        folder = Path("runs") / f"{file_stem(scenario.name)}-campaign-{mark}"
    tally, caveats = Tally(), Caveats(cases.meant_to_move())

    def keep(batch: bytes, rows: Rows) -> None:
        store.append(batch)
        for row in rows:
            caveats.add(row)

    with ExitStack() as stack:
        store = stack.enter_context(closing(Store(folder, scenario, job, force)))
        for row in store.rows():
            tally.add(row)
            caveats.add(row)
        if tally.runs > runs:
            raise InputError(
                f"{folder} already holds {tally.runs} cases; ask for that many or more, "
                "choose another --out, or add --force to start again"
            )
        if tally.runs:
            crew.notify(f"Resuming: {tally.runs} cases are already in {folder}")
        _fly(scenario, job, runs, crew, tally, keep)
        if tally.runs < runs:
            raise RunError(
                f"interrupted with {tally.runs} cases kept in {folder}; the same command resumes"
            )
        warn(caveats.warnings())
        store.write_table(COLUMNS | {"redrawn": int} | cases.columns())

        from ground.report.campaign_report import write_campaign_report

        rerun = f"polhode run {shlex.quote(str(folder / 'scenario.toml'))} --case"
        worst = [
            {name: row[name] for name in COLUMNS} | {"command": f"{rerun} {row['case']}{flag}"}
            for row in tally.worst()
        ]
        summary = tally.summary() | {"worst": worst}
        summary |= {"scenario": scenario.name, "seed": scenario.seed, "out": str(folder)}
        summary |= {"varied": varied + pinned, "redrawn": caveats.redrawn, "warnings": warnings}
        write_text(folder / "summary.json", json.dumps(summary, indent=1) + "\n")
        write_campaign_report(scenario, summary, tally, folder / "report.html")
    return summary
