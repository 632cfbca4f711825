"""Runs the code on a page of the manual."""

import os
import re
import subprocess
import sys

from conftest import BIN


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run_examples(page, desk, examples):
    """Returns the languages that it ran."""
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
    return {language for language in ["sh", "toml", "python"] if blocks(page, language)}
