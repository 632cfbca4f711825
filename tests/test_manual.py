"""The commands and examples in the README and the manual."""

import os
import re
import subprocess
import sys

import pytest
from conftest import BIN, ROOT
from licences import is_permissive

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_recipes_and_examples_hold(desk, examples, page):
    text, recipes = page.read_text("utf-8"), (ROOT / "justfile").read_text("utf-8")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for recipe in re.findall(r"(?:`|scripts/|^)just ([a-z-]+)", text, re.M):
        assert re.search(rf"^{recipe}[ :]", recipes, re.M), recipe

    # Recipes and installing have tests of their own. Here one process stands in for a launcher's.
    launchers = 'srun() { shift; "$@"; }; mpirun() { shift 2; "$@"; }\n'
    for block in blocks(page, "sh"):
        examples(launchers + "\n".join(re.findall(r"^(?:bricksurf|srun|mpirun) .*", block, re.M)))
    for job in blocks(page, "toml"):
        (desk / "job.toml").write_text(job, "utf-8")
        examples("bricksurf extract --config job.toml")
    if script := "\n".join(blocks(page, "python")):
        subprocess.run(
            [sys.executable, "-c", script],
            cwd=desk.folder,
            env=os.environ | {"PYTHONPATH": str(BIN / "python")},
            check=True,
        )


def test_the_licence_check_tells_a_choice_from_a_duty():
    assert all(map(is_permissive, ["MIT OR GPL-3.0", "Unlicense/MIT", "(GPL-2.0 OR MIT) AND Zlib"]))
    assert not any(map(is_permissive, ["", "GPL-3.0", "MIT AND MPL-2.0", "(MIT OR Zlib) AND LGPL-2.1"]))
