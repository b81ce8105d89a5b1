import pytest

from ground import api
from tests.support import ROOT, fault, fly, targets


@pytest.mark.parametrize("name", ["1u", "2t", "skewed"])
def test_a_craft_unlike_ours_settles_and_isolates_with_default_settings(name):
    summary = api.run(api.load(ROOT / "examples" / f"craft-{name}.toml")).summary
    assert summary["passed"]
    assert targets(summary) == [summary["faults"][0]["target"]]


@pytest.mark.parametrize("seed", range(3))
def test_a_poor_link_does_not_hide_the_dead_wheel(seed):
    link = [fault("link", "drop", 0.1), fault("link", "corrupt", 0.01)]
    run = fly(seed=seed, faults=[*link, fault("wheel3", "dead", at=10)])
    assert (targets(run), run["passed"]) == (["wheel3"], True)
