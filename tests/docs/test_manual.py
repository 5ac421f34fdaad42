"""The manual's links lead somewhere, and the library is what the manual says."""

import ast
import re
import shutil
import subprocess
import sys

import pytest

import rfd_deploy
from tests.support import EXAMPLES, ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
LIBRARY = (ROOT / "docs/reference/library.md").read_text()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_page_and_heading(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize("name", rfd_deploy.__all__)
def test_each_public_name_exists_and_is_in_the_manual(name):
    assert getattr(rfd_deploy, name).__name__ == name
    assert re.search(rf"\b{name}\b", LIBRARY)


def test_the_librarys_example_runs(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "inventory")
    (script,) = re.findall(r"```python\n(.*?)```", LIBRARY, re.DOTALL)
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert output.startswith("bank-dr 1189 True 2.")
    assert rfd_deploy.verify_plan(rfd_deploy.read_plan(tmp_path / "plan")).ok


def test_the_index_leads_to_every_page():
    index = (ROOT / "docs/index.md").read_text()
    pages = {str(page.relative_to(ROOT / "docs")) for page in (ROOT / "docs").rglob("*.md")}
    assert pages - set(re.findall(r"\]\(([^)#]*)", index)) == {"index.md"}


def test_troubleshooting_quotes_messages_that_the_product_has():
    sources = (ROOT / "plugin").rglob("*.py")
    nodes = (node for source in sources for node in ast.walk(ast.parse(source.read_text())))
    texts = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    page = (ROOT / "docs/troubleshooting.md").read_text()
    quoted = re.findall(r"^\| `(.*?)` \|", page, re.MULTILINE)
    assert quoted
    pieces = (piece.strip() for message in quoted for piece in message.split("..."))
    assert [piece for piece in pieces if piece not in texts] == []
