"""What was written against a release, or stored with it, works today."""

import json
import re
import shutil

import bricksurf
import h5py
import numpy as np
import pytest
import release
from conftest import BIN, ROOT
from manual import run_examples

FOLDERS = sorted(path.parent for path in release.RELEASES.glob("*/answers.json"))
pytestmark = pytest.mark.parametrize("released", FOLDERS, ids=lambda path: path.name)


def answers(released):
    return json.loads((released / "answers.json").read_text("utf-8"))


def test_its_flags_recipes_json_fields_and_python_arguments_exist(released):
    now = release.names(ROOT, BIN, bricksurf)
    then = answers(released)["names"]

    def placed(names):
        """The place of `**more` tells only how many keywords there are."""
        return {re.sub(r"^\d+: more$", "more", name) for name in names}

    gone = {key: placed(names) - placed(now[key]) for key, names in then.items()}
    assert "--keep-largest" in then["bricksurf extract"] and "bench-bricksize" in then["just"]
    assert {key: names for key, names in gone.items() if names} == {}


def test_the_exact_boundary_has_its_bytes(released):
    then = answers(released)["bytes"]
    assert len(set(then.values())) > 20
    assert {line: release.digest(BIN / "bricksurf", line) for line in then} == then


def test_its_examples_and_its_job_file_run(desk, examples, released):
    assert run_examples(released / "examples.md", desk, examples) >= {"sh", "toml", "python"}


@pytest.mark.parametrize("form", ["json", "toml"])
def test_job_files_give_its_bytes(desk, released, form):
    np.save(desk / "v.npy", release.volume())
    job = {"format": 1, "input": "v.npy", "output": "m.stl", "threshold": 2, "space": "index"}
    job |= {"crop": [[3, 68], "1:", ":9"], "keep-largest": False, "no_skip": True, "threads": 1}
    lines = "".join(f"{key} = {json.dumps(value)}\n" for key, value in job.items())
    (desk / "job").write_text(json.dumps(job) if form == "json" else lines, "utf-8")
    desk.json("extract", "--config", "job")
    flags = "-o m.stl --threshold 2 --crop 3:68,1:,:9 --space index"
    assert release.hashed(desk.folder, [desk / "m.stl"]) == answers(released)["bytes"][flags]


def test_its_experiment_file_runs(desk, released):
    shutil.copy(released / "experiment.toml", desk.folder)
    desk.bench("run", "experiment.toml", "--out", "out")
    rows = (desk / "out/samples.csv").read_text("utf-8")
    assert rows.count(",custom,foam") == rows.count(",custom,vessels") == 2 * 2 * 3 * 2 * 3


def test_its_runs_draw_and_compare(desk, released):
    for name in answers(released)["samples"]:
        stored = released / "runs" / name
        desk.bench("report", stored, "--out", name)
        assert "<svg" in (desk / name / "index.html").read_text("utf-8")
        said = desk.bench("compare", stored, stored / "samples.parquet", "--fail-on-slowdown").stdout
        assert "takes 1.00 times as long" in said


@pytest.mark.parametrize("faces", ["triangles", "quads"])
def test_its_hdf5_meshes_open_whole(desk, hdf5, released, faces):
    stored = released / f"{faces}.h5"
    found = desk.json("inspect", stored)
    assert (found["volume"], found["space"]) == (np.count_nonzero(release.volume()[:4, :5, :6]), "ras")
    quads = ["--quads"] * (faces == "quads")
    desk.json("smooth", stored, "--smooth", "taubin", "--iterations", 0, *quads, "-o", "again.h5")
    with h5py.File(stored) as then, h5py.File(desk / "again.h5") as now:
        assert dict(then.attrs) == dict(now.attrs) and set(then) == {"V", "EV", "FV"}
        assert all(np.array_equal(then[name], now[name]) for name in then)
