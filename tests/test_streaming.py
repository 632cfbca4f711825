"""Streamed and distributed runs must give the bytes of a run in memory."""

import json
import re
import subprocess

import h5py
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
import zarr
from conftest import BIN
from dicom_series import write_series
from PIL import Image
from scipy.ndimage import gaussian_filter
from streaming import launch, same_counts, taken, tightest

JOBS = [
    "-o m.ply",
    "-o m.obj --manifold --quads --space ras",
    "-o m.stl --manifold --smooth taubin",
    "-o m.vtk --smooth laplacian --median 3,2,4 --threshold 2",
    "-o m.glb --crop 3:,5:40,7:150 --space index --label 2 --backend sprs --brick 9,8,7",
    "-o m.vtp --range 1,2 --quads",
    "-o m.ply --threshold otsu --median 3 --crop 3:,5:40,7:150",
    "-o m.ply --threshold 2-means --keep-largest",
    "-o m{label}.ply --all-labels --manifold",
    "-o m.obj --all-labels --manifold --smooth taubin --iterations 7",
    "-o m.glb --all-labels --median 3",
    "-o m.vtp --all-labels --smooth laplacian --normals",
    "-o m.ply --smooth faithful --manifold --normals",
    "-o m.obj --smooth faithful --label 3 --iterations 3 --spacing 0.1,0.2,1 --origin=-1500 --normals",
    "-o m.glb --all-labels --smooth faithful --manifold --normals",
    "-o m.vtp --all-labels --smooth faithful --quads --crop :30,:30,80:",
    "-o m.vtk --method marching-cubes --threshold 1.2 --normals",
    "-o m.stl --method wrapper --range 1,2.5 --crop 3:,5:30,7:150 --smooth taubin --iterations 4",
    "-o m.vtp --manifold --smooth laplacian --curvature mesh --normals",
    "-o m.ply --method marching-cubes --label 2 --curvature mesh --curvature-scale 7 --crop :30,:20,:",
    "-o m.ply --method wrapper --threshold 1.5 --curvature image --crop :30,:20,:",
    "-o m.ply --label 1 --smooth laplacian --curvature image --crop :30,:20,:",
]
CLEANING = [
    "-o m.ply --label 1 --min-component 9",
    "-o m.ply --label 3 --keep-largest --connectivity 18 --manifold",
    "-o m.ply --label 1 --min-component 30 --connectivity 26 --median 2",
    "-o m.vtp --threshold 1.5 --min-component 20 --method marching-cubes --curvature image --crop :30,:20,:",
]


@pytest.mark.parametrize("flags", JOBS + CLEANING)
def test_the_tightest_and_an_ample_budget_give_the_same_bytes(desk, labels, flags):
    line = ["labels.npy", *flags.split()]
    whole, expected = desk.json("extract", *line), taken(desk)
    for stream in [lambda: tightest(desk, *line), lambda: desk.json("extract", *line, "--memory", "4G")]:
        made = stream()
        assert made["streamed"] and not whole["streamed"] and same_counts(made, whole)
        assert taken(desk) == expected
        volumes = [[row["volume"] for row in run.get("labels", [])] for run in [made, whole]]
        assert volumes[0] == pytest.approx(volumes[1])


def write_as(desk, labels, name):
    path = desk / name
    if name == "v.raw":
        labels.astype(">i2").tofile(path)
        return ["--shape", "70,45,170", "--dtype", "int16", "--big-endian"]
    if name == "v.npy":
        np.save(path, labels.astype(np.float16))
    elif name == "v.tif":
        tifffile.imwrite(path, labels, compression="zlib")
    elif name == "v.h5":
        with h5py.File(path, "w") as file:
            file.create_dataset("v", data=labels[None], chunks=(1, 23, 16, 32), compression="gzip")
    elif name == "v.zarr":
        zarr.create_array(path, data=labels, chunks=(23, 16, 32))
    elif name == "dicom":
        write_series(labels, [0.5, 0.7, 2], path)
    elif name == "png":
        path.mkdir()
        for z, pixels in enumerate(labels):
            picture = Image.fromarray(pixels)
            picture.putpalette([0, 0, 0, 255, 0, 0, 0, 9, 0, 0, 0, 99])
            picture.save(path / f"{z}.png")
    elif name == "parts.nhdr":
        for i, part in enumerate(np.split(labels, 10)):
            part.tofile(desk / f"part{i}.raw")
        path.write_text(
            "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 70 45 170\nencoding: raw\n"
            "data file: part%d.raw 0 9 1 3\n"
        )
    else:
        image = sitk.GetImageFromArray(labels)
        image.SetSpacing([0.5, 0.7, 2])
        sitk.WriteImage(image, path, name != "v.nii")
    return []


@pytest.mark.parametrize(
    "name",
    [
        "v.raw",
        "v.npy",
        "v.nii",
        "v.nii.gz",
        "v.nrrd",
        "v.mha",
        "v.tif",
        "v.h5",
        "v.zarr",
        "dicom",
        "png",
        "parts.nhdr",
    ],
)
def test_every_format_streams(desk, labels, name, request):
    if name == "v.h5":
        request.getfixturevalue("hdf5")
    line = [name, *write_as(desk, labels, name), "--all-labels", "--crop", ":,:,9:", "-o", "m.glb"]
    whole, expected = desk.json("extract", *line), taken(desk)
    assert whole["voxels"] == np.count_nonzero(labels[9:])
    assert same_counts(tightest(desk, *line), whole) and taken(desk) == expected


@pytest.mark.parametrize("crop", [":,:,:", "67:699,130:,2:"])
def test_slices_of_several_bands_stream_in_any_number_of_lanes(desk, crop):
    z, y, x = np.ogrid[:90, :410, :701]
    # Blocks as wide as several bricks, with rows and slices between them that are empty.
    volume = (1000 * ((x + 3 * z) % 500 < 390) * ((y + z) % 310 < 140) * (z % 40 < 31)).astype(">i2")
    volume.tofile(desk / "v.raw")
    line = ["v.raw", "--shape", "701,410,90", "--dtype", "int16", "--big-endian", "--threshold", 999]
    line += ["--crop", crop, "-o", "m.ply"]
    whole, expected = desk.json("extract", *line, "--no-skip"), taken(desk)
    for threads in [1, 3, 5]:
        assert same_counts(desk.json("extract", *line, "--memory", "1G", "--threads", threads), whole)
        assert taken(desk) == expected


@pytest.mark.parametrize(
    "flags",
    [
        "--crop 9:,:,2:",
        "--crop 90:250,:200,: --smooth faithful --manifold --curvature mesh",
        "--crop 90:250,:200,: --method wrapper --curvature image",
    ],
)
def test_a_tilted_scan_with_uneven_slices_streams(desk, data, flags):
    line = [data / "dicom/head-tilted", "--threshold", 300, *flags.split(), "-o", "m.ply"]
    desk.json("extract", *line)
    expected = taken(desk)
    assert tightest(desk, *line)["streamed"] and taken(desk) == expected


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 3, 64), (4, 2, 63), (65, 1, 2), (128, 2, 2)])
@pytest.mark.parametrize("value", [0, 1])
def test_empty_full_and_thin_volumes_stream(desk, shape, value):
    np.save(desk / "v.npy", np.full(shape, value, np.uint8))
    for flags in [
        "-o m.obj --manifold --smooth taubin --keep-largest",
        "-o m.obj --all-labels --smooth faithful",
        "-o m.ply --smooth faithful --normals --curvature mesh",
        "-o m.ply --method wrapper --min-component 3 --curvature image",
    ]:
        line = ["extract", "v.npy", *flags.split()]
        whole, expected = desk.json(*line), taken(desk)
        assert same_counts(desk.json(*line, "--memory", "1G"), whole)
        assert taken(desk) == expected
    for flags in [["--all-labels"], ["--curvature", "image"]]:
        line = ["extract", "v.npy", *flags, "--simplify", 0, "-o", "m.vtp"]
        made, whole = desk.json(*line, "--memory", "1G"), desk.json(*line)
        assert 12 * value <= made["triangles"] <= 1.3 * whole["triangles"]


def test_what_cannot_stream_is_refused_and_the_named_budget_does_for_noise(desk, labels):
    np.save(desk / "fortran.npy", np.asfortranarray(labels))
    for line in ["labels.npy --triangles 99999", "labels.npy --smooth cesn", "fortran.npy"]:
        refused = desk.run("extract", *line.split(), "--memory", "1G", "-o", "m.ply")
        assert refused.returncode == 2 and "cannot be streamed" in refused.stderr
    np.save(desk / "noise.npy", np.indices((20, 200, 200)).sum(axis=0) % 2 == 0)
    for flag in ["--manifold", "--method=wrapper"]:
        budget = re.search(r"--memory (\d+M) will do", desk.error("noise.npy", flag, "--memory", "1M"))[1]
        assert desk.json("extract", "noise.npy", flag, "--memory", budget, "-o", "m.ply")["streamed"]
    desk.json("convert", "labels.npy", "-o", "v.nii.gz")
    (desk / "cut.nii.gz").write_bytes((desk / "v.nii.gz").read_bytes()[:-999])
    assert "cut.nii.gz: the file is truncated" in desk.error("cut.nii.gz", "--memory", "1G")


def test_more_voxels_than_32_bits_count_and_than_memory_holds_stream_by_themselves(desk):
    # No chunk is stored, so every voxel has the fill value.
    zarr.create_array(
        desk / "v.zarr", shape=(1100, 2000, 2000), chunks=(4, 2000, 2000), dtype="u1", fill_value=1
    )
    script = f'ulimit -v 2000000; exec "{BIN}/bricksurf" extract v.zarr -o m.ply --quads --threads 2 --json'
    done = subprocess.run(["sh", "-c", script], cwd=desk.folder, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    made = json.loads(done.stdout)
    assert (made["streamed"], made["voxels"], made["triangles"]) == (True, 4_400_000_000, 33_600_000)
    (desk / "m.ply").unlink()


@pytest.mark.parametrize("method", ["otsu", "2-means"])
def test_a_threshold_found_from_floats_does_not_depend_on_the_slabs(desk, method):
    np.save(desk / "grey.npy", gaussian_filter(np.random.default_rng(2).random((90, 50, 60)), 2))
    line = ["grey.npy", "--threshold", method, "-o", "m.ply"]
    whole, expected = desk.json("extract", *line, "--threads", 3), taken(desk)
    assert tightest(desk, *line)["threshold"] == whole["threshold"] and taken(desk) == expected


@pytest.mark.parametrize(
    ("ranks", "flags"), [(1, JOBS[0]), (2, JOBS[2]), *((3, flags) for flags in JOBS + CLEANING)]
)
def test_ranks_give_the_same_bytes(desk, labels, mpirun, ranks, flags):
    whole, expected = desk.json("extract", "labels.npy", *flags.split()), taken(desk)
    done = launch(desk, [*mpirun(ranks), "labels.npy", *flags.split(), "--json"])
    assert done.returncode == 0, done.stderr
    made = json.loads(done.stdout)
    assert same_counts(made, whole) and taken(desk) == expected
    assert made["bytes_exchanged"] < 10_000 or re.search("--smooth|--method", flags)
    assert ranks == 1 or all(start < end for start, end in (rank["slices"] for rank in made["ranks"]))


def test_more_ranks_than_slices_and_dense_slices_are_shared_out(desk, labels, mpirun):
    np.save(desk / "thin.npy", labels[:1])
    labels[40:] = 0
    np.save(desk / "low.npy", labels)
    for name, smoothing in [("thin.npy", "faithful"), ("thin.npy", "taubin"), ("low.npy", "taubin")]:
        line = [name, "--smooth", smoothing, "--manifold", "-o", "m.ply", "--json"]
        desk.json("extract", *line[:-1])
        expected, done = taken(desk), launch(desk, [*mpirun(4), *line])
        assert taken(desk) == expected
    assert json.loads(done.stdout)["ranks"][2]["slices"][1] < 45


def test_a_thin_component_is_measured_across_the_ranks(desk, mpirun):
    # Rods of 20 and of 21 voxels, which start at every slice.
    z, y, x = np.ogrid[:90, :4, :180]
    np.save(desk / "rods.npy", (x % 2 == 0) & (y % 2 == 0) & (z >= x // 2) & (z < x // 2 + 20 + y // 2))
    line = ["rods.npy", "--min-component", "21", "-o", "m.ply", "--json"]
    assert desk.json("extract", *line[:-1])["voxels"] == 70 * 21
    expected, done = taken(desk), launch(desk, [*mpirun(3), *line])
    assert done.returncode == 0 and taken(desk) == expected


def test_a_rank_that_fails_ends_the_job_and_leaves_nothing(desk, labels, mpirun):
    write_as(desk, labels, "v.zarr")
    next(path for path in (desk / "v.zarr/c/7").rglob("*") if path.is_file()).write_bytes(b"damaged")
    (desk / "m.obj").write_text("older")
    done = launch(desk, [*mpirun(3), "v.zarr", "-o", "m.obj"])
    assert done.returncode != 0 and done.stderr.count("error: rank 2: v.zarr: chunk c/7") == 1
    assert taken(desk) == {"m.obj": b"older"}
