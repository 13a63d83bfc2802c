"""The commands in the README and the docs work, and give the replies shown."""

import pytest

from documents import run_page
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "clients/python/README.md", *sorted(ROOT.glob("docs/*.md"))]
READY = "```sh\ncargo run --release\ncurl localhost:8080/readyz\n```\n\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_page_is_true(page, tmp_path):
    if not run_page(page.read_text(encoding="utf-8"), tmp_path):
        pytest.skip("the page has nothing to run")


def test_the_runner_accepts_rounding_and_omissions(tmp_path):
    page = READY + '```json\n{"status": "ok"}\n```\n\n```python\nprint("a\\nb 0.33333 in 7 s")\n```\n'
    assert run_page(page + "\n```text\nb 0.3333 in ...\n```\n", tmp_path) == 2


@pytest.mark.parametrize(
    "page",
    [
        READY + '```json\n{"status": "busy"}\n```\n',
        "```sh\ncurl localhost:8080/sessions/none\n```\n",
        "```sh\ncopocut no-such-command\n```\n",
        "```sh\necho 0.5\n```\n\n```text\n0.51\n```\n",
    ],
)
def test_the_runner_notices_a_false_page(page, tmp_path):
    with pytest.raises(AssertionError):
        run_page(page, tmp_path)
