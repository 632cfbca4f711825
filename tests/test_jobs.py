"""The command, the job file and Python fill in one job."""

import inspect
import json
import multiprocessing
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
import warnings

import bricksurf
import itk_files
import numpy as np
import pytest
import release
import zarr
from bricksurf import _native
from conftest import BIN, lacking
from dicom_files import change

# Together they have every key, each with a value that changes the files or the report.
JOBS = [
    {"spacing": [0.5, 1, 2], "origin": [-1, 2, 3], "axes": "xyz", "space": "ras", "quads": True},
    {"crop": [[2, 40], [1, 17], [0, 9]], "median": 3, "threshold": "otsu", "space": "index"},
    {"label": 3, "min_component": 9, "connectivity": 26, "manifold": True, "preview": "p.png"},
    {"range": [2, 3], "keep_largest": True, "save_mask": "mask.nrrd", "pad": [1, 2, 3]},
    {"smooth": "taubin", "iterations": 3, "lambda": 0.4, "mu": -0.42, "simplify": 0.2},
    {"threshold": 1.5, "method": "wrapper", "interpolation": "linear", "curvature": "image"},
    {"smooth": "diamond", "curvature": "mesh", "curvature_scale": 2.5},
    {"backend": "sprs", "product": "spmspm", "brick": 8, "no_skip": True, "isa": "portable", "threads": 3},
    {"backend": "wgpu", "device": 0, "offload": "all"},
    {"labels": [2, 3], "smooth": "faithful", "triangles": 5000, "normals": True},
    {"all_labels": True, "labels": "two,3", "label_table": "../names.txt", "output": "m.glb"},
    {"memory": "64M", "no_mpi": True, "smooth": "laplacian", "manifold": True},
    {"all_labels": True, "smooth": "faithful", "quads": True, "output": "m.obj"},
    {"all_labels": True, "memory": "64M", "output": "m.vtp"},
    {"all_labels": True, "separate": True, "smooth": "faithful", "leeway": 0.5, "output": "m.glb"},
    {
        "all_labels": True,
        "fill_cavities": True,
        "crop": [[0, 12], [0, 9], [0, 7]],
        "remesh": 2,
        "output": "m.vtp",
    },
    {"memory": "64M", "smooth": "faithful", "simplify": 0.2, "curvature": "mesh", "normals": True},
    {"open": True, "up": "y", "output": "m.glb"},
    {"all_labels": True, "manifold": True, "output": "m{label}.stl"},
    {"input": "../v.raw", "shape": [70, 18, 11], "dtype": "int16", "big_endian": True, "offset": 4},
    {"input": "../frames.npy", "frame": 1},
    {"input": "../frames.npy", "argmax": True},
    {"input": "../two", "series": 2},
    {"input": "../two", "series_number": 7},
    {"input": "../group.zarr", "dataset": "b"},
    {"input": ["../v.npy", "../w.nii"], "output": "{name}.ply"},
]
USUAL = {"input": "../v.npy", "output": "m.ply", "json": True}


@pytest.fixture
def inputs(desk):
    volume = release.volume()
    np.save(desk / "v.npy", volume)
    np.save(desk / "frames.npy", [volume == 1, volume == 2])
    (desk / "v.raw").write_bytes(b"head" + volume.astype(">i2").tobytes())
    desk.json("convert", "v.npy", "-o", "w.nii")
    (desk / "names.txt").write_text("2 two 255 0 0 255\n")
    (desk / "two").mkdir()
    group = zarr.open_group(desk / "group.zarr", mode="w")
    for name, label in [("a", 1), ("b", 2)]:
        group.create_array(name, data=(volume == label).astype(np.uint8))
        np.save(desk / "series.npy", (volume == label).astype(np.int16))
        itk_files.write(str(desk / "series.npy"), str(desk / f"two/{name}/*.dcm"), False)
    for path in (desk / "two/b").iterdir():
        change(path, SeriesNumber=7)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != "job.json"}


def steady(report):
    """Without what two runs may differ in."""
    measured = ["seconds", "thread_seconds", "peak_bytes", "ranks", "input", "output"]
    return {key: value for key, value in report.items() if key not in measured}


def test_no_key_is_missing_on_any_side(desk):
    keys = set(_native.keys())
    flags = {
        flag[2:].replace("-", "_")
        for flag in release.flags(BIN / "bricksurf")["bricksurf extract"]
        if flag[1] == "-"
    }
    keywords = {name.removesuffix("_") for name in inspect.signature(bricksurf.extract).parameters}
    # A job file must not load code.
    assert flags - {"help", "config", "plugin"} | {"input"} == keys
    assert keywords - {"image", "affine", "affine_space", "more"} == keys
    assert {key for job in [USUAL, *JOBS] for key in job} == keys
    assert all(re.search(rf"\b{key}_?[,:]", bricksurf.extract.__doc__) for key in keys)


@pytest.mark.parametrize("keys", JOBS, ids="-".join)
def test_flags_a_job_file_and_python_give_the_same_bytes(desk, inputs, keys, monkeypatch, capsys):
    job = USUAL | keys
    if "device" in job and (reason := bricksurf.backends()["wgpu"]):
        lacking("wgpu", reason)

    def within(name):
        (desk / name).mkdir()
        monkeypatch.chdir(desk / name)

    def command(*line):
        report = json.loads(subprocess.check_output([BIN / "bricksurf", "extract", *line]))
        return [steady(each) for each in report.get("results", [report])]

    def typed(value, separator=","):
        return separator.join(typed(item, ":") for item in value) if isinstance(value, list) else str(value)

    within("flags")
    flags = [
        f"--{key.replace('_', '-')}" + f"={typed(value)}" * (value is not True) for key, value in job.items()
    ]
    reports = command(*np.ravel(job["input"]), *flags[1:])
    expected = files(desk / "flags")
    assert expected and reports[0]["triangles"] > 0

    within("file")
    spelt = {key.replace("_", "-"): value for key, value in job.items()} | {"format": 1}
    (desk / "file/job.json").write_text(json.dumps(spelt))
    assert command("--config", "job.json") == reports and files(desk / "file") == expected

    within("python")
    bricksurf.extract(**spelt)
    assert [steady(json.loads(line)) for line in capsys.readouterr().out.splitlines()] == reports
    assert files(desk / "python") == expected

    if isinstance(job["input"], str) and "{" not in job["output"]:
        within("saved")
        call = bricksurf.extract_labels if job.pop("all_labels", False) else bricksurf.extract
        output = job.pop("output")
        call(job.pop("input"), **job).save(output)
        assert files(desk / "saved") == expected


@pytest.mark.parametrize("keys", [{"crop": np.s_[2:40, 1:, :9]}, {"median": (3, 1, 2)}, {"space": "index"}])
def test_keys_along_axes_mean_the_same_for_an_array_in_any_order(desk, keys):
    volume = release.volume()
    np.save(desk / "v.npy", volume)
    expected = bricksurf.extract(desk / "v.npy", **keys)
    for array, axes in [(volume, "zyx"), (np.asfortranarray(volume), "zyx"), (volume.T.copy(), "xyz")]:
        mesh = bricksurf.extract(array, axes=axes, **keys)
        assert np.array_equal(mesh.vertices, expected.vertices) and np.array_equal(mesh.faces, expected.faces)


@pytest.mark.parametrize(
    ("error", "cause", "keys"),
    [
        (TypeError, "no key 'smoth'", {"smoth": "taubin"}),
        (TypeError, "not both", {"input": "v.npy"}),
        (ValueError, "label cannot be used with range", {"label": 1, "range": (1, 2)}),
        (ValueError, "curvature_scale needs curvature", {"curvature_scale": 1}),
        (ValueError, "series is for a file", {"series": 1}),
        (ValueError, "in memory already", {"memory": "1G"}),
        (ValueError, "for median: a side runs from 1 to 15", {"median": 16}),
        (ValueError, "format 1", {"format": 2}),
        (OSError, "the folder absent does not exist", {"output": "absent/m.ply"}),
    ],
)
def test_a_wrong_job_is_refused_in_pythons_words(lopsided, error, cause, keys):
    with pytest.raises(error, match=cause):
        bricksurf.extract(lopsided, **keys)


def test_a_threshold_may_be_a_range_or_infinite(lopsided):
    for threshold in [(0.5, np.inf), "0.5,1", "1", np.float32(1), [1]]:
        assert bricksurf.extract(lopsided, threshold=threshold).volume == lopsided.sum()
    assert bricksurf.extract(lopsided, threshold=-np.inf).volume == lopsided.size


def test_warnings_are_pythons_and_point_at_the_caller(lopsided, capfd):
    with pytest.warns(UserWarning, match="the segment is empty.*labels present are 1") as caught:
        assert len(bricksurf.extract(lopsided, label=7).faces) == 0
    assert [warning.filename for warning in caught] == [__file__] and capfd.readouterr().err == ""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(UserWarning):
            bricksurf.extract_labels(0 * lopsided)
        with pytest.raises(ValueError, match="within the range"):
            bricksurf.marching_cubes(lopsided, 7)


ENDLESS = "smooth='taubin', iterations=4_000_000_000"


@pytest.mark.parametrize(
    "call",
    [
        f"extract(volume, {ENDLESS}, output='m.ply')",
        f"extract(volume, {ENDLESS}, threads=3)",
        f"extract_labels(volume, {ENDLESS})",
        "extract(volume).smooth('faithful', iterations=4_000_000_000)",
        "extract(np.ones((200, 400, 400)), median=15)",
    ],
)
def test_ctrl_c_stops_a_long_call_and_the_next_one_works(desk, call):
    script = f"""
import numpy as np, os, signal, threading
from bricksurf import *
signal.signal(signal.SIGINT, signal.default_int_handler)
volume = np.random.default_rng(1).integers(0, 3, (9, 20, 30))
extract(volume)
threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    {call}
except KeyboardInterrupt:
    print(extract(volume).volume == np.count_nonzero(volume), volume.flags.writeable)
"""
    env = os.environ | {"PYTHONPATH": str(BIN / "python")}
    said = subprocess.check_output([sys.executable, "-c", script], cwd=desk.folder, env=env, timeout=120)
    assert said.split() == [b"True", b"True"] and os.listdir(desk.folder) == []


def test_a_view_made_during_a_call_stays_writable(lopsided):
    class Seen(Exception):
        pass

    def look(*_):
        raise Seen(lopsided[1:])

    usual = signal.signal(signal.SIGUSR1, look)
    threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGUSR1]).start()
    with pytest.raises(Seen) as seen:
        bricksurf.extract(lopsided, smooth="laplacian", iterations=4_000_000_000)
    signal.signal(signal.SIGUSR1, usual)
    assert lopsided.flags.writeable and seen.value.args[0].flags.writeable
    lopsided.flags.writeable = False
    bricksurf.extract(lopsided)
    assert not lopsided.flags.writeable


def test_a_meshs_arrays_are_its_own(desk):
    labels = bricksurf.extract_labels(release.volume())
    labels.save(desk / "before.glb")
    vertices = labels[1].vertices
    vertices[:] = 7
    labels.save(desk / "after.glb")
    del labels
    assert (desk / "before.glb").read_bytes() == (desk / "after.glb").read_bytes() and (vertices == 7).all()


def test_meshes_and_labels_are_pickled_whole(desk, monkeypatch):
    oblique = np.array([[0, -0.5, 0.1, 7], [1.5, 0, 0, -3], [0, 0.2, -2, 90], [0, 0, 0, 1]])
    mesh = bricksurf.extract(release.volume(), affine=oblique, quads=True, curvature="mesh")
    labels = bricksurf.extract_labels(release.volume(), smooth="taubin", simplify=0.1)
    for name, surface in [("m.ply", mesh), ("m.vtp", labels), ("m.glb", labels)]:
        surface.save(desk / name)
        pickle.loads(pickle.dumps(surface)).save(desk / f"again-{name}")
        assert (desk / name).read_bytes() == (desk / f"again-{name}").read_bytes()

    # The grid goes along: an oblique one cannot be recovered from the vertices.
    monkeypatch.setenv("PYTHONPATH", str(BIN / "python"))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        smoothed = pool.apply_async(bricksurf.Mesh.smooth, [mesh, "faithful"]).get(120)
    assert np.array_equal(smoothed.vertices, mesh.smooth("faithful").vertices)
