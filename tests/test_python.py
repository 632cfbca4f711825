"""The Python package."""

import doctest
import inspect
import multiprocessing
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import bricksurf
import nibabel
import numpy as np
import pytest
import skimage.measure
import trimesh
from references import assert_at, corners
from scipy.spatial import KDTree


def test_the_docstrings_example_holds_and_everything_has_a_docstring():
    assert doctest.testmod(bricksurf) == (0, 3)
    assert all(getattr(bricksurf, name).__doc__ for name in bricksurf.__all__)


def test_the_axis_order_is_the_same_in_every_layout(lopsided):
    spacing, origin = np.array([0.5, 1.25, 3]), [10, -20, 30]
    wide = np.zeros((8, 6, 27), np.uint8)
    wide[::-2, :, 1::3] = lopsided
    shuffled = np.ascontiguousarray(lopsided.transpose(1, 0, 2)).transpose(1, 0, 2)
    for array in [lopsided, np.asfortranarray(lopsided), wide[::-2, :, 1::3], shuffled, lopsided.tolist()]:
        assert_at(
            bricksurf.extract(array, spacing=spacing, origin=origin), corners(lopsided) * spacing + origin
        )
        assert_at(bricksurf.extract(array, spacing=spacing, axes="xyz"), corners(lopsided)[:, ::-1] * spacing)


@pytest.mark.parametrize("dtype", [*"?bBHiqQefdg", "<i2", ">i2", ">u4", ">f4"])
def test_every_type_is_read(lopsided, dtype):
    array = lopsided.astype(dtype)
    unaligned = np.frombuffer(b"\0" + array.tobytes(), dtype, offset=1).reshape(array.shape)
    for mesh in [bricksurf.extract(array), bricksurf.extract(unaligned, label=1)]:
        assert (mesh.vertices.dtype, mesh.faces.dtype, mesh.volume) == (np.float32, np.uint32, lopsided.sum())


def test_an_affine_and_a_file_agree_with_nibabel_and_the_command(desk, lopsided):
    affine = np.array([[0, -0.5, 0.1, 7], [1.5, 0, 0, -3], [0, 0.2, -2, 90], [0, 0, 0, 1]])
    nibabel.save(nibabel.Nifti1Image(lopsided, affine), desk / "v.nii.gz")
    expected = nibabel.affines.apply_affine(affine, corners(lopsided)[:, ::-1])
    assert_at(bricksurf.extract(nibabel.load(desk / "v.nii.gz").get_fdata(), affine=affine), expected)
    assert_at(bricksurf.extract(desk / "v.nii.gz", space="ras"), expected)
    bricksurf.extract(str(desk / "v.nii.gz")).smooth("faithful").save(desk / "ours.ply")
    desk.mesh("v.nii.gz", "--smooth", "faithful")
    assert (desk / "ours.ply").read_bytes() == (desk / "mesh.ply").read_bytes()


@pytest.mark.parametrize("order", "CF")
def test_nothing_is_copied_and_other_threads_run(order):
    array = np.zeros((150, 160, 170), bool, order)
    array[40:90:2, 3:99:2, 5:150:2] = True
    tracemalloc.start()
    bricksurf.extract(array)
    assert tracemalloc.get_traced_memory()[1] < array.nbytes / 20
    tracemalloc.stop()

    # With so long an interval, the GIL changes hands only where it is released.
    ran, go, interval = [], threading.Event(), sys.getswitchinterval()
    other = threading.Thread(target=lambda: (go.wait(), ran.append(True)))
    sys.setswitchinterval(1000)
    other.start()
    go.set()
    bricksurf.extract(array, smooth="taubin")
    has_run = bool(ran)
    sys.setswitchinterval(interval)
    other.join()
    assert has_run


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_extracts_and_sends_its_mesh_back(lopsided):
    ours = bricksurf.extract(lopsided)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(bricksurf.extract, [lopsided]).get(60).faces, ours.faces)


def test_threads_extract_at_once(lopsided):
    with ThreadPoolExecutor(3) as threads:
        volumes = threads.map(
            lambda count: bricksurf.extract(lopsided, threads=count).volume, [None, 1, 2] * 4, timeout=60
        )
        assert list(volumes) == [lopsided.sum()] * 12


def test_methods_backends_and_work_on_meshes(desk):
    field = 12 - np.linalg.norm(np.indices((30, 31, 32)) - 14.7, axis=0)
    exact, ball = bricksurf.extract(field > 0), bricksurf.extract(field, threshold=0, method="wrapper")
    for name in [name for name, obstacle in bricksurf.backends().items() if obstacle is None]:
        assert np.array_equal(bricksurf.extract(field > 0, backend=name, threads=3).faces, exact.faces)
    assert ball.topology() == (1, 2, True, True, True) and ball.area == pytest.approx(
        4 * np.pi * 144, rel=0.01
    )
    assert ball.curvature().mean == pytest.approx(1 / 12, rel=0.1)
    small = ball.simplify(0.25)
    assert 10 * len(small.faces) < len(ball.faces) and bricksurf.compare(ball, small).hausdorff <= 0.25
    shell = bricksurf.extract(field, threshold=(0, 5), method="marching-cubes")
    assert [part.cavity for part in shell.components()] == [False, True]
    assert shell.select([0]).volume == pytest.approx(ball.volume, rel=0.01)

    ball.save(desk / "ball.ply", curvature=ball.curvature())
    small.preview(desk / "ball.png")
    assert np.array_equal(bricksurf.load(desk / "ball.ply").vertices, ball.vertices)
    before = ball.volume
    ball.vertices *= 2
    assert ball.volume == pytest.approx(8 * before)


def test_labels_come_as_a_mapping(desk):
    labels = np.random.default_rng(1).choice([0, -2, 2**40], (4, 6, 9))
    meshes = bricksurf.extract_labels(labels, spacing=2)
    assert {label: mesh.volume for label, mesh in meshes.items()} == {
        n: 8 * (labels == n).sum() for n in [-2, 2**40]
    }
    meshes.save(desk / "all.glb")
    assert len(trimesh.load(desk / "all.glb").geometry) == 2


def test_the_operator_gives_the_boundary(lopsided):
    operator, signed = (
        bricksurf.boundary_operator(lopsided.shape, signed=signed) for signed in [False, True]
    )
    assert operator.format == "csc" and bricksurf.boundary_operator(4).shape == (240, 64)
    faces = operator @ lopsided.ravel() % 2
    assert np.array_equal(faces, abs(signed @ lopsided.ravel())) and 2 * faces.sum() == len(
        bricksurf.extract(lopsided).faces
    )
    across_x = np.diff(lopsided, axis=2, prepend=0) != 0
    assert np.array_equal(faces[: lopsided.size], across_x.ravel())


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"level": 3, "spacing": (2.5, 0.7, 1.1)},
        {"level": 0.1, "step_size": 2, "gradient_direction": "ascent"},
    ],
)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_marching_cubes_stands_in_for_scikit_images(arguments, dtype):
    assert list(inspect.signature(bricksurf.marching_cubes).parameters) == list(
        inspect.signature(skimage.measure.marching_cubes).parameters
    )
    # The ball is cut by two borders.
    field = (15 - np.linalg.norm(np.indices((21, 31, 43)).T - [9.3, 14.2, 19.1], axis=3).T).astype(dtype)
    ours, theirs = (
        bricksurf.marching_cubes(field, **arguments),
        skimage.measure.marching_cubes(field, **arguments),
    )
    assert [(a.shape, a.dtype) for a in ours] == [(a.shape, a.dtype) for a in theirs]
    distances, nearest = KDTree(theirs[0]).query(ours[0])
    assert distances.max() < 0.01 and (ours[2] * theirs[2][nearest]).sum(axis=1).min() > 0.9
    volumes = [trimesh.Trimesh(*mesh[:2], process=False).volume for mesh in (ours, theirs)]
    assert volumes[0] == pytest.approx(volumes[1], rel=0.01)


@pytest.mark.parametrize("step_size", [1, 2])
def test_a_mask_keeps_the_cubes_that_scikit_image_keeps(step_size):
    field = 9 - np.linalg.norm(np.indices((21, 23, 25)).T - [9.3, 11.2, 12.1], axis=3).T
    arguments = {"mask": np.random.default_rng(2).random(field.shape) < 0.6, "step_size": step_size}
    ours, theirs = (module.marching_cubes(field, 0, **arguments) for module in (bricksurf, skimage.measure))
    assert [a.shape for a in ours] == [a.shape for a in theirs]
    assert KDTree(theirs[0]).query(ours[0])[0].max() < 0.01


def test_lewiners_method_joins_the_saddles_that_scikit_image_joins():
    # One slice of noise has ambiguous faces, and no tunnel through a cube.
    field = np.pad(np.random.default_rng(4).normal(size=(1, 14, 15)), 1, constant_values=-9)
    for turned in [field, field.transpose(1, 2, 0), field.transpose(2, 0, 1)]:
        calls = [(skimage.measure, "lewiner"), (bricksurf, "lewiner"), (bricksurf, "lorensen")]
        theirs, ours, parted = (
            trimesh.Trimesh(*module.marching_cubes(turned, 0, method=method)[:2], process=False)
            for module, method in calls
        )
        assert ours.is_watertight and ours.is_winding_consistent
        assert ours.euler_number == theirs.euler_number != parted.euler_number


@pytest.mark.parametrize(
    ("error", "call"),
    [
        (ValueError, lambda a: bricksurf.marching_cubes(a, mask=a[1:])),
        (ValueError, lambda a: bricksurf.marching_cubes(a, 7)),
        (TypeError, lambda a: bricksurf.extract(a * 1j)),
        (ValueError, lambda a: bricksurf.extract(a[0])),
        (ValueError, lambda a: bricksurf.extract(a[:0])),
        (ValueError, lambda a: bricksurf.extract(a, spacing=(1, 0, 1))),
        (ValueError, lambda a: bricksurf.extract(a, affine=np.diag([1, 1, 0, 1]))),
        (ValueError, lambda a: bricksurf.extract(a, threshold=np.nan)),
        (ValueError, lambda a: bricksurf.extract(a, method="wrapper", smooth="faithful")),
        (ValueError, lambda a: bricksurf.extract(a, backend="fast")),
        (ValueError, lambda a: bricksurf.extract(a, threads=0)),
        (ValueError, lambda a: bricksurf.extract_labels(a / 2)),
        (ValueError, lambda a: bricksurf.Mesh([[0, 0, 0]], [[0, 1, 2]]).smooth()),
        (ValueError, lambda a: bricksurf.extract(a).simplify(-1)),
        (ValueError, lambda a: bricksurf.boundary_operator(9999)),
        (FileNotFoundError, lambda a: bricksurf.extract("absent.nii")),
        (OSError, lambda a: bricksurf.extract(__file__)),
        (OSError, lambda a: bricksurf.extract(a).save("absent/m.ply")),
    ],
)
def test_errors_are_exceptions(lopsided, error, call):
    with pytest.raises(error):
        call(lopsided)


@pytest.mark.parametrize(
    ("shape", "keys"),
    [
        ((9, 40, 70), {"manifold": True}),
        ((45, 40, 70), {"manifold": True}),
        ((21, 1500, 1500), {}),
        ((60, 64, 70), {"smooth": "faithful", "simplify": 0.3}),
    ],
)
def test_sixteen_threads_give_the_bytes_of_one_on_few_or_large_slices(shape, keys):
    z, y, x = np.ogrid[: shape[0], : shape[1], : shape[2]]
    period = shape[1] / 16
    waves = (np.sin(x / period) + np.sin(y / period)).astype(np.float32)
    sheets = np.abs(waves + np.sin(z / 3).astype(np.float32)) < 0.3
    one, many = (bricksurf.extract(sheets, threads=threads, **keys) for threads in [1, 16])
    assert len(one.faces) > 1000
    assert one.vertices.tobytes() == many.vertices.tobytes() and one.faces.tobytes() == many.faces.tobytes()
