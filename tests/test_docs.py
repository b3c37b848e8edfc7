"""The code in the docs runs, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import homog
from homog.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_code_runs(page, tmp_path, monkeypatch):
    """A page's Python blocks, and the `$ homog` lines of its console blocks, in order."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        for line in re.findall(r"^\$ homog (.*)", code, re.MULTILINE):
            assert main(shlex.split(line, comments=True)) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings
            ]


def test_every_public_name_is_in_the_reference():
    page = (ROOT / "docs" / "api.md").read_text()
    for name in homog.__all__:
        assert getattr(homog, name).__name__ in page


def test_every_page_can_be_reached_from_the_readme():
    reached = [ROOT / "README.md"]
    for page in reached:
        targets = re.findall(r"\]\(([\w./]+\.md)", page.read_text())
        reached += {(page.parent / target).resolve() for target in targets} - set(reached)
    assert set(reached) == set(PAGES)


def test_every_example_is_in_the_gallery():
    shown = re.findall(r"^homog init (\w+)", (ROOT / "docs" / "gallery.md").read_text(), re.M)
    assert set(shown) == {path.stem for path in (ROOT / "homog" / "examples").glob("*.toml")}
