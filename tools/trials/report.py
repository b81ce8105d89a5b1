"""The rates as Markdown tables."""

import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from ground.campaign.tally import rate
from tools.trials.flying import Row
from tools.trials.scoring import OUTCOMES, count, failures, is_stress, isolation_times_s

Groups = dict[str, list[Row]]


def _cell(happened: int, total: int) -> str:
    if (found := rate(happened, total)) is None:
        return ""
    share, low, high = (100 * found[key] for key in ("rate", "low", "high"))
    return f"{happened}/{total}, {share:.1f}% ({low:.1f}-{high:.1f})"


def _table(title: str, groups: Groups) -> str:
    lines = [[title, *map(str.capitalize, OUTCOMES), "Median time to isolate"]]
    lines.append(["---"] * len(lines[0]))
    for name, rows in groups.items():
        times_s = isolation_times_s(rows)
        median = f"{statistics.median(times_s):.3g} s" if times_s else ""
        lines.append([name, *(_cell(*count(rows, outcome)) for outcome in OUTCOMES), median])
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _split(rows: Sequence[Row], names: Callable[[Row], Iterable[str]]) -> Groups:
    groups: Groups = defaultdict(list)
    for row in rows:
        for name in names(row):
            groups[name].append(row)
    return dict(sorted(groups.items()))


def report(rows: Sequence[Row]) -> str:
    craft = {(row["seed"], row["kind"], row["craft"]) for row in rows}
    # The stress cases break the belief on purpose, so an alarm in them is not quite false.
    usual = [row for row in rows if not is_stress(row)]
    reasons = failures(rows)
    parts = [
        f"{len(craft)} craft, {len(rows)} runs, {sum(row['cpu_s'] for row in rows):.0f} CPU s. "
        "Brackets hold 95% Wilson intervals. Stress runs count only in their own rows.",
        _table("Runs", {"overall": usual, "stress": [*filter(is_stress, rows)]}),
        _table("Craft", _split(usual, lambda row: [row["kind"]])),
        _table("Fault", _split(rows, lambda row: [row["fault"]])),
        _table("Effect", _split(usual, lambda row: row["effects"] or ["none"])),
        f"FAILED: {'; '.join(reasons)}" if reasons else "PASSED",
    ]
    return "\n\n".join(parts)
