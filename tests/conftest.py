"""Tests of the built commands against outside references."""

import json
import locale
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import itk_files
import numpy as np
import pytest
import SimpleITK as sitk
import trimesh
from playwright.sync_api import sync_playwright
from scipy.ndimage import gaussian_filter

ROOT = Path(__file__).parent.parent
BIN = Path(os.environ.get("BRICKSURF_BIN", ROOT / "target" / "release"))
# `just module` puts the Python package there; one that is installed comes first.
sys.path.append(str(BIN / "python"))


CHARACTER_SET = locale.setlocale(locale.LC_CTYPE)


@pytest.fixture(autouse=True)
def character_set():
    """Some outside references reset the locale, which would make later tests read text as ASCII."""
    locale.setlocale(locale.LC_CTYPE, CHARACTER_SET)


def lacking(name, why):
    assert name not in os.environ.get("BRICKSURF_REQUIRE", ""), why
    pytest.skip(why)


@contextmanager
def in_chromium(path):
    """Opens a page offline. It must raise no error, and ask for no other file."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        lacking("chromium", "chromium is not on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium,
            args=["--disable-quic", "--use-angle=swiftshader", "--enable-unsafe-swiftshader"],
            chromium_sandbox=not (hasattr(os, "geteuid") and os.geteuid() == 0),
        )
        page, errors, asked = browser.new_page(offline=True, viewport={"width": 800, "height": 600}), [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: asked.append(request.url))
        page.set_default_timeout(120_000)
        page.goto(path.as_uri())
        yield page
        assert (errors, asked) == ([], [path.as_uri()])


class Desk:
    """A folder in which the commands run."""

    def __init__(self, folder):
        self.folder = folder

    def __truediv__(self, name):
        return self.folder / name

    def run(self, *arguments, program="bricksurf", env=None):
        line = [BIN / program, *map(str, arguments)]
        return subprocess.run(line, cwd=self.folder, capture_output=True, encoding="utf-8", env=env)

    def json(self, *arguments):
        done = self.run(*arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def error(self, *arguments):
        done = self.run("extract", *arguments, "-o", "never.ply")
        assert done.returncode == 1 and done.stderr.count("\n") == 1, done.stderr
        assert not (self / "never.ply").exists()
        return done.stderr

    def voxels(self, *arguments):
        """The values that bricksurf reads, indexed z, y, x."""
        self.json("convert", *arguments, "-o", "read.npy")
        return np.load(self / "read.npy")

    def read(self, *arguments):
        """What `inspect` finds, with the values as `voxels` and stderr as `said`."""
        done = self.run("inspect", *arguments, "--json")
        assert done.returncode == 0, done.stderr
        return SimpleNamespace(**json.loads(done.stdout), voxels=self.voxels(*arguments), said=done.stderr)

    def mesh(self, *arguments):
        self.json("extract", *arguments, "-o", "mesh.ply")
        return trimesh.load(self / "mesh.ply", process=False)

    def plugin(self, name, source, *flags):
        """Builds a C file of the project into NAME.so, as the manual does."""
        line = ["cc", "-O2", "-shared", "-fPIC", *flags, f"-I{ROOT / 'include'}", ROOT / source]
        subprocess.run([*line, "-o", self / f"{name}.so"], check=True)
        return f"{name}.so"

    def bench(self, *arguments, data=""):
        done = self.run(*arguments, program="bricksurf-bench", env=os.environ | {"BRICKSURF_DATA": str(data)})
        assert done.returncode == 0, done.stderr
        return done


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture
def hdf5(desk):
    np.save(desk / "probe.npy", np.ones((1, 1, 1)))
    if "--features hdf5" in desk.run("convert", "probe.npy", "-o", "probe.h5").stderr:
        lacking("hdf5", "this build has no HDF5")


@pytest.fixture
def data():
    folder = (ROOT / os.environ.get("BRICKSURF_DATA", "datasets")).resolve()
    if not (folder / "expected.csv").exists():
        pytest.skip("BRICKSURF_DATA names no folder with expected.csv")
    return folder


@pytest.fixture
def lopsided():
    """A mask, indexed z, y, x, that no flip or swap of axes maps onto itself."""
    return (np.random.default_rng(5).random((4, 6, 9)) < 0.4).astype(np.uint8)


@pytest.fixture
def ramp():
    """A volume, indexed z, y, x, in which no two voxels are equal."""
    return np.arange(6 * 10 * 12, dtype=np.int16).reshape(6, 10, 12)


@pytest.fixture
def examples(desk):
    """Runs shell lines in a folder that has the files which examples name."""
    desk.json("synth", "vessels", "--size", 48, "-o", "liver.nii.gz")
    desk.plugin("c-example", "examples/c-backend/backend.c")
    desk.json("synth", "cells", "--size", 24, "-o", "atlas.nii.gz")
    scan = 1000 - 80 * np.linalg.norm(np.indices((24, 25, 26)) - 12, axis=0)
    np.save(desk / "scan.npy", scan.astype(np.int16))
    itk_files.write(str(desk / "scan.npy"), str(desk / "ct-folder/*.dcm"), False)
    sitk.WriteImage(sitk.GetImageFromArray(scan), desk / "ct.nii.gz")
    env = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}

    def run(script):
        done = subprocess.run(
            ["sh", "-ec", script], cwd=desk.folder, env=env, capture_output=True, encoding="utf-8"
        )
        assert done.returncode == 0, f"{script}\n{done.stderr}"

    return run


@pytest.fixture
def labels(desk):
    """Ragged labels that touch each other and the border, with a gap of empty slices."""
    random = np.random.default_rng(3)
    field = gaussian_filter(random.normal(size=(170, 45, 70)), 1.2) + 0.03 * random.normal(size=(170, 45, 70))
    labels = np.digitize(field, [0.02, 0.07, 0.13]).astype(np.uint8)
    labels[100:130] = 0
    np.save(desk / "labels.npy", labels)
    return labels


@pytest.fixture
def mpirun(desk):
    """The start of a command line for some ranks on loopback."""
    probe = desk.run("extract", "absent", "-o", "m.ply", env=os.environ | {"PMI_SIZE": "2"})
    if not shutil.which("mpirun") or "no MPI" in probe.stderr:
        lacking("mpi", "this build has no MPI")
    local = [
        "--oversubscribe",
        "--mca",
        "btl",
        "self,vader",
        "--mca",
        "oob_tcp_if_include",
        "lo",
        "--mca",
        "pml",
        "ob1",
    ]
    root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
    return lambda ranks: ["mpirun", *root, *local, "-n", str(ranks), BIN / "bricksurf", "extract"]
