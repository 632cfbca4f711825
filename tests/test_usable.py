"""All labels, manifolds, constrained smoothing and distances, through the command."""

import contenders
import numpy as np
import pytest
import trimesh
import vtk
from skimage.measure import marching_cubes
from vtkmodules.util.numpy_support import vtk_to_numpy


def test_all_labels_as_a_file_each_or_in_one(desk):
    labels = np.random.default_rng(1).choice([0, 2, 5, 300], (4, 6, 9))
    np.save(desk / "labels.npy", labels)
    table = desk.json("extract", "labels.npy", "--all-labels", "-o", "part-{label}.ply")["labels"]
    assert [(row["label"], row["voxels"]) for row in table] == [(n, (labels == n).sum()) for n in [2, 5, 300]]
    for row in table:
        desk.json("extract", "labels.npy", "--label", row["label"], "-o", "alone.ply")
        assert (desk / "alone.ply").read_bytes() == (desk / f"part-{row['label']}.ply").read_bytes()
        alone = desk.json("inspect", "alone.ply")
        assert all(row[key] == alone[key] for key in ["volume", "area", "components"])

    for name, scale in [("all.obj", 1), ("all.glb", 1e-9)]:
        desk.json("extract", "labels.npy", "--all-labels", "-o", name)
        parts = trimesh.load(desk / name, process=False).geometry
        assert {key: part.volume / scale for key, part in parts.items()} == pytest.approx(
            {f"label_{row['label']}": row["voxels"] for row in table}, rel=1e-5
        )
        assert len({tuple(part.visual.material.main_color) for part in parts.values()}) == 3

    desk.json("extract", "labels.npy", "--all-labels", "-o", "all.vtp")
    reader = vtk.vtkXMLPolyDataReader()
    reader.SetFileName(str(desk / "all.vtp"))
    reader.Update()
    shared = trimesh.Trimesh(*contenders.vtk_mesh(reader.GetOutput()), process=False)
    sides = vtk_to_numpy(reader.GetOutput().GetCellData().GetArray("BoundaryLabels"))
    for side, step in enumerate([-0.5, 0.5]):
        beside = np.rint(shared.triangles_center + step * shared.face_normals).astype(int) + 1
        assert np.array_equal(np.pad(labels, 1)[tuple(beside.T[::-1])], sides[:, side])
    assert reader.GetOutput().GetFieldData().GetAbstractArray("Names").GetValue(2) == "label_300"
    assert desk.run("extract", "labels.npy", "--all-labels", "-o", "all.stl").returncode == 2


def test_the_atlas_has_a_row_for_each_label(desk, data):
    made = desk.json("extract", data / "labels/d99-atlas.nii.gz", "--all-labels", "-o", "atlas.glb")
    assert len(made["labels"]) == 365
    assert all(row["volume"] == pytest.approx(row["voxels"] / 64) for row in made["labels"])


@pytest.mark.parametrize("patient", [1, 5, 16, 19])
def test_a_vessel_tree_is_still_a_manifold_after_an_stl_is_welded(desk, data, patient):
    path = data / f"ircadb/vessel/3Dircadb-{patient}.nii.gz"
    desk.json("extract", path, "--manifold", "-o", "tree.stl")
    welded = trimesh.load(desk / "tree.stl")
    assert welded.is_watertight and desk.json("inspect", "tree.stl")["manifold"]
    assert welded.volume == pytest.approx(desk.mesh(path).volume, rel=1e-3)


@pytest.mark.parametrize("organ", ["liver", "vessel"])
@pytest.mark.parametrize("patient", [1, 5, 16, 19])
def test_faithful_smoothing_keeps_the_volume(desk, data, organ, patient):
    path = data / f"ircadb/{organ}/3Dircadb-{patient}.nii.gz"
    exact, smooth = desk.mesh(path), desk.mesh(path, "--smooth", "faithful")
    assert smooth.volume == pytest.approx(exact.volume, rel=0.02) and smooth.area < 0.9 * exact.area


def test_another_tools_marching_cubes_is_smoothed_within_its_grid(desk):
    spacing = np.array([2.5, 0.7, 0.57])
    ball = np.linalg.norm(np.indices((26, 27, 28)) - 12.7, axis=0) < 11
    vertices, faces, *_ = marching_cubes(ball, 0.5, spacing=spacing)
    theirs = trimesh.Trimesh(vertices + [-100, 20, 3], faces, process=False)
    theirs.export(desk / "theirs.ply")
    for method in ["cell-size", "cell-centre", "cell-edge", "diamond"]:
        assert desk.json("smooth", "theirs.ply", "--smooth", method, "-o", "smooth.ply")["iterations"] > 5
        moved = np.abs(trimesh.load(desk / "smooth.ply", process=False).vertices - theirs.vertices) / spacing
        assert 0.1 < moved.max() < (1.001 if method == "cell-centre" else 0.501)
    refused = desk.run("smooth", "smooth.ply", "--smooth", "diamond", "-o", "again.ply")
    assert refused.returncode == 1 and "no voxel grid" in refused.stderr and "--spacing" in refused.stderr


def test_compare_agrees_with_vtk(desk):
    desk.json("synth", "vessels", "--size", 40, "-o", "tree.npy")
    meshes = [desk.mesh("tree.npy"), desk.mesh("tree.npy", "--smooth", "laplacian")]
    for name, mesh in zip("ab", meshes, strict=True):
        mesh.export(desk / f"{name}.ply")
    distances = []
    for mesh, name in zip(meshes, "ba", strict=True):
        reader, surface = vtk.vtkPLYReader(), vtk.vtkImplicitPolyDataDistance()
        reader.SetFileName(str(desk / f"{name}.ply"))
        reader.Update()
        surface.SetInput(reader.GetOutput())
        points = trimesh.sample.sample_surface(mesh, int(20 * mesh.area), seed=1)[0]
        distances.append(
            [np.abs([surface.EvaluateFunction(point) for point in some]) for some in [points, mesh.vertices]]
        )
    found = desk.json("compare", "a.ply", "b.ply")
    assert found["mean"] == pytest.approx(np.concatenate([pair[0] for pair in distances]).mean(), rel=0.03)
    assert found["hausdorff"] == pytest.approx(np.concatenate(sum(distances, [])).max(), rel=0.02)
    assert found["volume_ratio"] == pytest.approx(meshes[1].volume / meshes[0].volume)
    assert desk.json("compare", "a.ply", "a.ply") == pytest.approx(
        {"hausdorff": 0, "mean": 0, "volume_ratio": 1}
    )
