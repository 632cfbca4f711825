"""The Wrapper, simplification, components and curvature, through the command."""

import numpy as np
import pytest
import trimesh
import vtk
from vtkmodules.util.numpy_support import vtk_to_numpy


def furthest(mesh, path):
    """From a mesh's vertices and random points to the surface in a file, by VTK."""
    reader, locator = vtk.vtkPLYReader(), vtk.vtkStaticCellLocator()
    reader.SetFileName(str(path))
    reader.Update()
    locator.SetDataSet(reader.GetOutput())
    locator.BuildLocator()
    points = [
        *mesh.vertices[:: 1 + len(mesh.vertices) // 20_000],
        *trimesh.sample.sample_surface(mesh, 20_000, seed=1)[0],
    ]
    most, squared = 0, vtk.reference(0.0)
    for point in points:
        locator.FindClosestPoint(point, [0.0] * 3, vtk.reference(0), vtk.reference(0), squared)
        most = max(most, squared.get())
    return most**0.5


def assert_simplified(desk, tolerance):
    meshes = [trimesh.load(desk / name, process=False) for name in ["mesh.ply", "small.ply"]]
    assert max(furthest(meshes[0], desk / "small.ply"), furthest(meshes[1], desk / "mesh.ply")) <= tolerance
    assert desk.json("compare", "mesh.ply", "small.ply")["hausdorff"] <= tolerance
    assert meshes[1].is_watertight and meshes[1].is_winding_consistent
    assert meshes[0].euler_number == meshes[1].euler_number
    return len(meshes[0].faces) / len(meshes[1].faces)


@pytest.fixture
def hollow(desk):
    """A ball of radius 12 with a cavity of radius 5, and a crumb beside it, on an anisotropic grid."""
    z, y, x = np.indices((24, 40, 60)) * np.array([1.3, 0.8, 0.7])[:, None, None, None]
    radius, crumb = (np.sqrt((x - at) ** 2 + (y - 15.2) ** 2 + (z - 14.9) ** 2) for at in [15.1, 35])
    np.save(desk / "ball.npy", np.maximum(np.minimum(12 - radius, radius - 5), 2 - crumb))
    return ["ball.npy", "--spacing", "0.7,0.8,1.3", "--threshold", 0, "--method", "wrapper"]


def test_a_skull_has_nine_times_fewer_triangles_within_a_millimetre(desk, data):
    desk.mesh(data / "ct/head-oblique.nii.gz", "--threshold", 160, "--method", "wrapper")
    found = desk.json("inspect", "mesh.ply")
    assert found["closed"] and found["oriented"] and found["manifold"] and found["max_degree"] <= 9
    desk.json("simplify", "mesh.ply", "--tolerance", 1, "-o", "small.ply")
    assert assert_simplified(desk, 1) >= 9


def test_simplifying_while_extracting_splits_a_smoothed_boundary(desk):
    desk.json("synth", "foam", "--size", "40,30,20", "-o", "foam.npy")
    desk.mesh("foam.npy", "--smooth", "taubin")
    assert not desk.json("inspect", "mesh.ply")["manifold"]
    desk.json("extract", "foam.npy", "--smooth", "taubin", "--simplify", 0.3, "-o", "small.ply")
    assert desk.json("inspect", "small.ply")["manifold"]
    assert desk.json("compare", "mesh.ply", "small.ply")["hausdorff"] <= 0.3
    assert desk.run("simplify", "mesh.ply", "--tolerance", -1, "-o", "never.ply").returncode == 2


def test_simplifying_a_file_equals_simplifying_while_extracting(desk, hollow):
    desk.mesh(*hollow)
    desk.json("simplify", "mesh.ply", "--tolerance", 0.2, "-o", "small.ply")
    desk.json("extract", *hollow, "--simplify", 0.2, "-o", "at-once.ply")
    assert (desk / "small.ply").read_bytes() == (desk / "at-once.ply").read_bytes()
    assert assert_simplified(desk, 0.2) > 10


def test_components_are_listed_and_dropped(desk, hollow):
    desk.mesh(*hollow)
    found = desk.json("components", "mesh.ply")["components"]
    assert [(c["kind"], c["genus"], c["within"]) for c in found] == [
        ("shell", 0, None),
        ("cavity", 0, 0),
        ("shell", 0, None),
    ]
    assert [c["volume"] for c in found[:2]] == pytest.approx([7238, -524], rel=0.03)
    for flags, kept in [
        ("--keep-largest", [0]),
        ("--min-volume=100", [0, 1]),
        ("--min-area=1e4", []),
        ("--fill-cavities", [0, 2]),
    ]:
        desk.json("components", "mesh.ply", flags, "-o", "kept.ply")
        assert desk.json("inspect", "kept.ply")["area"] == pytest.approx(sum(found[i]["area"] for i in kept))


@pytest.mark.parametrize("source", ["image", "mesh"])
def test_curvature_is_written_to_ply_and_vtp(desk, hollow, source):
    for name in ["ball.ply", "ball.vtp"]:
        desk.json("extract", *hollow, "--curvature", source, "--space", "ras", "-o", name)
    reader = vtk.vtkXMLPolyDataReader()
    reader.SetFileName(str(desk / "ball.vtp"))
    reader.Update()
    arrays, ply = reader.GetOutput().GetPointData(), trimesh.load(desk / "ball.ply", process=False)
    stored = ply.metadata["_ply_raw"]["vertex"]["data"]
    for name in ["mean_curvature", "gaussian_curvature", "max_curvature", "min_curvature"]:
        assert np.array_equal(stored[name], vtk_to_numpy(arrays.GetArray(name)))
    assert np.array_equal(stored["min_direction_y"], vtk_to_numpy(arrays.GetArray("min_direction"))[:, 1])
    radius = np.linalg.norm(ply.vertices - [-15.1, -15.2, 14.9], axis=1)
    assert stored["mean_curvature"][abs(radius - 12) < 1] == pytest.approx(1 / 12, rel=0.1)
    assert stored["mean_curvature"][abs(radius - 5) < 1] == pytest.approx(-1 / 5, rel=0.25)
    assert desk.run("extract", *hollow, "--curvature", source, "-o", "ball.stl").returncode == 2
