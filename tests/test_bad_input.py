"""Damaged, hostile and oversized files, under a memory cap of 1 GB."""

import gzip
import json
import resource
import signal
import struct
import subprocess
import time
import zipfile

import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from conftest import BIN
from PIL import Image

NRRD = "NRRD0004\ntype: uchar\ndimension: 3\nsizes: {}\nencoding: {}\n{}\n"
VTK = (
    "# vtk DataFile Version 3.0\n\nBINARY\nDATASET STRUCTURED_POINTS\nDIMENSIONS 9000 9000 9\n"
    "POINT_DATA 1\nSCALARS a short\nLOOKUP_TABLE default\n"
)
VTI = (
    '<VTKFile type="ImageData" {1}><ImageData><Piece Extent="{0}"><PointData>'
    '<DataArray type="UInt8" format="appended"/></PointData></Piece></ImageData>'
    '<AppendedData encoding="raw">_'
)
ZLIB = 'compressor="vtkZLibDataCompressor"'


def capped(desk, *arguments, file_size=resource.RLIM_INFINITY):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
        resource.setrlimit(resource.RLIMIT_FSIZE, (file_size, file_size))
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)

    line = [BIN / "bricksurf", *arguments, "--threads", "2"]
    return subprocess.run(
        line, cwd=desk.folder, capture_output=True, encoding="utf-8", timeout=20, preexec_fn=limit
    )


def refusal(desk, name):
    done = capped(desk, "extract", name, "-o", "never.ply")
    assert done.returncode == 1 and done.stderr.startswith(f"error: {name}: "), done.stderr
    assert done.stderr.count("\n") == 1 and not (desk / "never.ply").exists()
    return done.stderr


def test_impossible_headers_and_bombs(desk):
    zeros = gzip.compress(bytes(1 << 26)) * 32
    mrc = struct.pack("<4i", 9000, 9000, 900, 2).ljust(208, b"\0") + b"MAP "
    blocks = struct.pack("<4I", 1, 2**32 - 1, 0, 4) + bytes(4)
    cases = {
        "promises 9000×9000×9000": NRRD.format("9000 9000 9000", "raw", "").encode() + b"\0",
        "passes the limits": NRRD.format("2000000 1 1", "raw", "").encode(),
        "decompression bomb": NRRD.format("4 4 4", "gzip", "").encode() + zeros,
        "spacing along y is 0": NRRD.format("1 1 1", "raw", "spacings: 1 0 1\n").encode() + b"\1",
        "singular": NRRD.format("1 1 1", "raw", "space directions: (1,0,0) (2,0,0) (0,0,1)\n").encode(),
        "spacing along x is NaN": b"NDims=2\nDimSize=1 1\nElementSpacing=nan 1\nElementDataFile=LOCAL\n",
        "promises 9000×9000×900 ": mrc + bytes(1024),
        "promises 9000×9000×90 ": gzip.compress(struct.pack(">7i", 1, 9000, 9000, 90, 1, 0, 0) + bytes(999)),
        "promises 9000×9000×9 ": VTK.encode(),
        "its extent needs": VTI.format("0 8999 0 8999 0 8", "").encode() + struct.pack("<I", 1) + b"\1",
        "promises more than it holds": VTI.format("0 1 0 1 0 1", ZLIB).encode() + blocks,
        "nested more than": b"<VTKFile>" + b"<a>" * 100_000,
        "gone.raw": NRRD.format("1 1 1", "raw", "data file: gone.raw\n").encode(),
    }
    for cause, content in cases.items():
        (desk / "bad").write_bytes(content)
        assert cause in refusal(desk, "bad")

    with zipfile.ZipFile(desk / "bad.zip", "w") as archive:
        archive.writestr("../../escape.dcm", "")
    assert "escapes the archive" in refusal(desk, "bad.zip")
    (desk / "bad.zarr").mkdir()
    (desk / "bad.zarr/.zarray").write_text(
        json.dumps({"shape": [9000] * 3, "chunks": [64] * 3, "dtype": "|u1"})
    )
    # `extract` streams these two, and `inspect` cannot.
    (desk / "bad").write_bytes(NRRD.format("2048 1024 1024", "gzip", "").encode() + zeros)
    for name in ["bad", "bad.zarr"]:
        done = capped(desk, "inspect", name)
        assert done.returncode == 1 and "more than this machine can give" in done.stderr


@pytest.mark.parametrize(
    "name",
    ["a.nii", "a.nii.gz", "a.nrrd", "a.mha", "a.dcm", "a.npy", "a.tif", "a.png", "a.bmp", "a.jpg"]
    + ["a.mrc", "a.npz", "a.obj", "a.ply", "a.stl", "a.vtk", "a.vtp", "a.glb"],
)
def test_no_damage_makes_it_crash(desk, lopsided, name):
    np.save(desk / "a.npy", lopsided)
    suffix, random = name[2:], np.random.default_rng(4)
    if suffix in ["obj", "ply", "stl", "vtk", "vtp", "glb"]:
        desk.json("extract", "a.npy", "-o", name)
    elif suffix in ["png", "bmp", "jpg"]:
        Image.fromarray(lopsided[0] * 255).save(desk / name)
    elif suffix == "tif":
        tifffile.imwrite(desk / name, lopsided, imagej=True, compression="zlib")
    elif suffix == "npz":
        np.savez_compressed(desk / name, lopsided)
    elif suffix != "npy":
        sitk.WriteImage(sitk.GetImageFromArray(lopsided), desk / name, useCompression=suffix == "mha")
    whole = np.fromfile(desk / name, np.uint8)
    for attempt in range(60):
        damaged = whole[: random.integers(len(whole))].copy() if attempt < 10 else whole.copy()
        places = random.integers(min(len(whole), 1500), size=0 if attempt < 10 else 3)
        damaged[places] = random.choice([0, 1, 0x39, 0x7F, 0xFF], len(places))
        damaged.tofile(desk / name)
        done = capped(desk, "inspect", name)
        assert done.returncode == 0 or (done.returncode == 1 and done.stderr.count("\n") == 1), done.stderr


def test_a_full_disk_or_a_kill_leaves_nothing(desk):
    desk.json("synth", "foam", "--size", 200, "-o", "foam.npy")
    done = capped(desk, "extract", "foam.npy", "-o", "a.obj", file_size=1 << 20)
    assert done.returncode == 1 and "a.obj: cannot write" in done.stderr

    with subprocess.Popen(
        [BIN / "bricksurf", "extract", "foam.npy", "-o", "a.obj"], cwd=desk.folder
    ) as process:
        while "wchar: 0\n" in (desk / f"/proc/{process.pid}/io").read_text("utf-8"):
            time.sleep(0.001)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert [path.name for path in desk.folder.iterdir()] == ["foam.npy"]


def test_the_next_run_clears_what_a_killed_one_has_left(desk):
    desk.json("synth", "foam", "--size", 200, "-o", "foam.npy")
    line = [BIN / "bricksurf", "extract", "foam.npy", "-o", "a.3dtiles"]
    with subprocess.Popen(line, cwd=desk.folder) as process:
        while not list(desk.folder.glob(".bricksurf*/*")):
            time.sleep(0.001)
        process.send_signal(signal.SIGSTOP)
        try:
            desk.json("synth", "sphere", "--size", 8, "-o", "ball.npy")
            assert list(desk.folder.glob(".bricksurf*/*")), "a run that lives keeps its files"
        finally:
            process.kill()
    desk.json("extract", "ball.npy", "-o", "a.ply")
    assert sorted(path.name for path in desk.folder.iterdir()) == ["a.ply", "ball.npy", "foam.npy"]
