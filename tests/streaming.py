"""What the tests of streamed runs share."""

import json
import re
import subprocess


def taken(desk):
    """The outputs' bytes; the files go."""
    files = {path.name: path.read_bytes() for path in desk.folder.glob("m*")}
    for name in files:
        (desk / name).unlink()
    assert files and not list(desk.folder.glob(".bricksurf*"))
    return files


def tightest(desk, *line):
    """Runs with the least budget that the refusals name."""
    budget = "1M"
    for _ in range(5):
        done = desk.run("extract", *line, "--memory", budget, "--threads", 2, "--json")
        if done.returncode == 0:
            return json.loads(done.stdout)
        assert (
            done.returncode == 1 and "too little memory" in done.stderr and not list(desk.folder.glob("m*"))
        )
        budget = re.findall(r"\d+M\b", done.stderr)[-1]
    raise AssertionError(done.stderr)


def same_counts(a, b):
    rows = [
        [(row["label"], row["voxels"], row["vertices"]) for row in made.get("labels", [])] for made in [a, b]
    ]
    return rows[0] == rows[1] and all(
        a[key] == b[key] for key in ["voxels", "vertices", "triangles", "space"]
    )


def launch(desk, line):
    return subprocess.run(line, cwd=desk.folder, capture_output=True, encoding="utf-8", timeout=120)
