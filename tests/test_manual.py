"""The commands and examples in the README and the manual."""

import re

import pytest
import results
from conftest import ROOT
from licences import is_permissive
from manual import run_examples

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_recipes_and_examples_hold(desk, examples, page):
    text, recipes = page.read_text("utf-8"), (ROOT / "justfile").read_text("utf-8")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for source in re.findall(r"`([a-z]+/(?:src|python)/[\w/]+\.(?:rs|py))`", text):
        assert (ROOT / "crates" / source).exists(), source
    for recipe in re.findall(r"(?:`|scripts/|^)just ([a-z-]+)", text, re.M):
        assert re.search(rf"^{recipe}[ :]", recipes, re.M), recipe
    run_examples(page, desk, examples)


@pytest.mark.parametrize("page", results.PAGES, ids=lambda page: page.name)
def test_the_figures_are_those_of_the_reference_reports(page):
    text = page.read_text("utf-8")
    assert "<!-- results: " in text and results.drawn(text) == text


def test_the_licence_check_tells_a_choice_from_a_duty():
    assert all(map(is_permissive, ["MIT OR GPL-3.0", "Unlicense/MIT", "(GPL-2.0 OR MIT) AND Zlib"]))
    assert not any(map(is_permissive, ["", "GPL-3.0", "MIT AND MPL-2.0", "(MIT OR Zlib) AND LGPL-2.1"]))
