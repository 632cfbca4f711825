"""`--backend cuda --offload all`, on the stand-in for NVIDIA's libraries, and `--argmax`."""

import json
import os
import shutil
import subprocess
import sys

import bricksurf
import nibabel as nib
import numpy as np
import pytest
import zarr
from c_caller import check_c_library
from conftest import BIN, ROOT, lacking
from scipy.ndimage import gaussian_filter
from test_harness import rewrite, samples

ON_DEVICE = ["--backend", "cuda", "--offload", "all"]


@pytest.fixture(scope="module")
def stand_in(tmp_path_factory):
    """The environment of a process that finds the stand-in."""
    if sys.platform != "linux" or not shutil.which("c++"):
        lacking("cuda-tools", "the stand-in needs Linux and a C++ compiler")
    folder = tmp_path_factory.mktemp("cuda")
    subprocess.run([ROOT / "tests/cuda_host/build", folder], check=True)
    return os.environ | {"LD_LIBRARY_PATH": str(folder)}


@pytest.fixture
def scores(desk):
    field = gaussian_filter(np.random.default_rng(2).normal(size=(5, 12, 20, 70)), (0, 1.5, 1.5, 1.5))
    np.save(desk / "scores.npy", field.astype(np.float32))
    return np.load(desk / "scores.npy")


def on_both(desk, env, volume, flags, output):
    """Extracts on the CPU and on the device, which must write the same bytes. Returns the device's report."""
    expected = desk.json("extract", volume, *flags, "-o", f"cpu.{output}")
    done = desk.run("extract", volume, *flags, *ON_DEVICE, "--json", "-o", f"gpu.{output}", env=env)
    assert done.returncode == 0, done.stderr
    assert (desk / f"gpu.{output}").read_bytes() == (desk / f"cpu.{output}").read_bytes()
    report = json.loads(done.stdout)
    for key in ["voxels", "vertices", "triangles", "labels", "iterations", "space", "method"]:
        assert report.get(key) == expected.get(key), key
    assert "ran_on" not in expected
    return report


@pytest.mark.parametrize(
    ("flags", "on_host"),
    [
        ("--all-labels", ""),
        ("--all-labels --smooth faithful --space ras", ""),
        ("--all-labels --smooth taubin --manifold", "manifold"),
        ("--all-labels --separate --smooth faithful --crop 1:69,2:20,0:9", ""),
        ("--all-labels --separate --smooth faithful --manifold --simplify 0.1", "manifold simplify"),
        ("--all-labels --keep-largest --smooth faithful", "prepare"),
        ("--label 2 --smooth laplacian --method marching-cubes", ""),
        ("--label 2 --smooth faithful --leeway 1", "smooth"),
        ("--label 2 --smooth cell-size", "smooth"),
        ("--label 2 --method wrapper --smooth taubin", "argmax extract smooth"),
    ],
)
def test_the_device_writes_the_bytes_of_the_cpu_and_says_where_each_stage_ran(
    desk, stand_in, scores, flags, on_host
):
    report = on_both(desk, stand_in, "scores.npy", ["--argmax", *flags.split()], "glb")
    assert [stage for stage, place in report["ran_on"].items() if place == "host"] == on_host.split()
    assert {"argmax", "extract"} <= set(report["ran_on"])
    assert (report["bytes_to_device"] >= scores.nbytes) == ("wrapper" not in flags)


@pytest.mark.parametrize(
    ("volume", "flags"),
    [
        ("labels/organs.nii.gz", "--all-labels --smooth faithful"),
        ("labels/organs.nii.gz", "--all-labels --separate --smooth faithful"),
        ("labels/chest-overlapping.seg.nrrd", "--all-labels --smooth faithful"),
        ("dicom/head-tilted", "--threshold 300 --crop 100:300,100:300,0:99 --smooth faithful --manifold"),
        ("ct/angiogram.nii.gz", "--threshold 200 --crop 64:192,64:192,0:99 --method marching-cubes"),
    ],
)
def test_real_volumes_give_the_bytes_of_the_cpu(desk, stand_in, data, volume, flags):
    assert on_both(desk, stand_in, data / volume, flags.split(), "vtp")["triangles"] > 10_000


def test_what_does_not_fit_on_the_device_runs_on_the_host(desk, stand_in, scores):
    np.save(desk / "labels.npy", scores.argmax(axis=0).astype(np.uint8))
    small = stand_in | {"STAND_IN_POOL_BYTES": "300000"}
    report = on_both(desk, small, "labels.npy", ["--smooth", "faithful"], "ply")
    assert report["ran_on"] == {"extract": "device", "smooth": "host"}
    assert "does not fit on the GPU" in report["warnings"][0]
    report = on_both(desk, small, "labels.npy", ["--all-labels", "--smooth", "faithful"], "glb")
    assert report["ran_on"] == {"extract": "host", "smooth": "host"}


def test_python_takes_arrays_that_are_on_the_device(stand_in):
    line = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", ROOT / "tests/resident_checks.py"]
    done = subprocess.run(line, env=stand_in, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_c_program_meshes_voxels_at_a_device_pointer(tmp_path, stand_in, scores):
    labels = scores.argmax(axis=0).astype(np.uint8)
    check_c_library(tmp_path, BIN, labels, ["cc", "-std=c11", "-Wall", "-Werror"], stand_in)


def test_listing_the_backends_does_not_start_cuda(stand_in):
    code = "import bricksurf, cuda_arrays; print(bricksurf.backends()['cuda'], cuda_arrays.tally('starts'))"
    env = stand_in | {"PYTHONPATH": str(BIN / "python")}
    done = subprocess.run(
        [sys.executable, "-c", code], env=env, cwd=ROOT / "tests", capture_output=True, encoding="utf-8"
    )
    assert done.stdout == "None 0\n", done.stderr


def test_more_bricks_than_cusparse_takes_at_once_give_the_bytes_of_the_cpu(desk, stand_in):
    np.save(desk / "a.npy", np.random.default_rng(3).random((104, 104, 104)) < 0.01)
    desk.json("extract", "a.npy", "-o", "cpu.ply")
    flags = ["--backend", "cuda", "--product", "spmv", "--brick", 1, "--no-skip", "--threads", 1]
    roomy = stand_in | {"STAND_IN_FREE_BYTES": str(16 << 30)}
    done = desk.run("extract", "a.npy", *flags, "-o", "cuda.ply", env=roomy)
    assert done.returncode == 0, done.stderr
    assert (desk / "cuda.ply").read_bytes() == (desk / "cpu.ply").read_bytes()


def test_the_device_report_times_the_stages_against_the_cpu(desk, stand_in):
    flags = ["--backends", "cuda", "--device", 0, "--volumes", "foam:16,cells:24", "--repeats", 2]
    done = desk.run(
        "device",
        "--quick",
        *flags,
        "--python",
        sys.executable,
        "--out",
        "out",
        program="bricksurf-bench",
        env=stand_in,
    )
    assert done.returncode == 0, done.stderr
    found = json.loads((desk / "out/findings.json").read_text())
    assert sorted((row["volume"], row["task"]) for row in found["resident"]) == [
        ("cells-24", "a smooth mesh for each label"),
        ("foam-16", "a smooth mesh"),
        ("foam-16", "marching cubes, from floats"),
        ("foam-16", "the exact boundary, from floats"),
    ]
    assert all(row["times_as_fast"]["value"] > 0 for row in found["resident"])


def test_the_device_report_divides_by_diso_and_by_the_floors(desk, stand_in):
    """The stand-in has no clock and no PyTorch, so the samples are given times whose ratios are known."""
    flags = ["--backends", "cuda", "--device", 0, "--volumes", "foam:16", "--python", sys.executable]
    done = desk.run(
        "device", "--quick", *flags, "--repeats", 1, "--out", "out", program="bricksurf-bench", env=stand_in
    )
    assert done.returncode == 0, done.stderr
    rows = samples(desk / "out")
    times = {"diso": 8, "bricksurf from bytes": 2, "bricksurf from floats": 4}
    rates = {"to the device": 4096, "from the device": 1200, "within the device": 10_000}
    for row in rows:
        given = {"skipped": "", "waited": "", "cells": 4096, "vertices": 100, "triangles": 200}
        if row["part"] == "tensors" and row["contender"] in times:
            row |= given | {"seconds": times[row["contender"]]}
        elif row["part"] == "copies":
            row |= given | {"seconds": 1, "moved_bytes": rates[row["product"]]}
        elif row["product"] == "offload all":
            row |= given | {"seconds": 6}
    rewrite(desk / "out/samples.csv", rows)
    desk.bench("report", "out/samples.csv", "--out", "again")

    found = json.loads((desk / "again/findings.json").read_text())
    tensors = {row["contender"]: row for row in found["tensors"]}
    for name, width in [("bricksurf from bytes", 1), ("bricksurf from floats", 4)]:
        floor = (width * 4096 + 3600) / 10_000
        assert tensors[name]["times_as_fast_as_diso"]["value"] == pytest.approx(8 / times[name])
        assert tensors[name]["over_the_floor"]["value"] == pytest.approx(times[name] / floor)
    assert [row["over_the_copies"]["value"] for row in found["over_the_copies"]] == [
        pytest.approx(6 / (1 + 3))
    ]


def test_argmax_is_that_of_numpy_from_any_file_or_array(desk, scores):
    labels = scores.argmax(axis=0)
    np.savez_compressed(desk / "scores.npz", probabilities=scores)
    nib.save(nib.Nifti1Image(scores.T, np.diag([1, 2, 3, 1])), desk / "scores.nii.gz")
    zarr.save_array(desk / "scores.zarr", scores)
    for name in ["scores.npy", "scores.npz", "scores.nii.gz", "scores.zarr"]:
        assert np.array_equal(desk.voxels(name, "--argmax"), labels), name
    assert desk.read("scores.nii.gz", "--argmax").spacing == [1, 2, 3]
    expected = bricksurf.extract_labels(labels, spacing=2)
    for array in [scores, scores[None], scores.astype(np.float64)]:
        found = bricksurf.extract_labels(array, argmax=True, spacing=2)
        assert list(found) == [1, 2, 3, 4]
        assert all(np.array_equal(found[label].vertices, expected[label].vertices) for label in found)


def test_argmax_needs_several_frames_and_the_whole_volume(desk, scores):
    np.save(desk / "one.npy", scores[0])
    assert "one.npy: --argmax needs the scores of 2 to" in desk.error("one.npy", "--argmax")
    for flags, cause in [
        (["--frame", 1], "cannot be used with"),
        (["--memory", "64M"], "cannot be streamed"),
    ]:
        done = desk.run("extract", "scores.npy", "--argmax", *flags, "-o", "never.ply")
        assert done.returncode == 2 and cause in done.stderr, done.stderr
