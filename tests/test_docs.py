import re

import pytest

from tests.support import ROOT
from tools.reference import DOCS, refreshed

PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
PYTHON = (DOCS / "python.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_tables_match_the_code_and_links_lead_somewhere(page):
    text = page.read_text()
    assert refreshed(text) == text, "run `make docs`"
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize("source", re.findall(r"```python\n(.*?)```", PYTHON, re.DOTALL))
def test_the_python_examples_run(source):
    if source.startswith("# examples/"):
        name, _, shown = source.partition("\n")
        assert shown in (ROOT / name[2:]).read_text()  # and that file has a test
    else:
        exec(source, {})
