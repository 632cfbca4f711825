"""No triangle crosses another, by CGAL's exact predicates and by TetGen."""

import numpy as np
import pytest
import tetgen
import trimesh
from igl.copyleft import cgal

SMOOTH = ["--smooth", "faithful", "--manifold"]
FAR = ["--spacing", 0.05, "--origin=200,-250,-1500"]


def crossings(mesh):
    found = cgal.remesh_self_intersections(mesh.vertices, mesh.faces, detect_only=True)
    return len(found[2])


def welded(desk, *arguments):
    """The STL, with the positions that are equal as one vertex."""
    desk.json("extract", *arguments, "-o", "mesh.stl")
    corners = trimesh.load(desk / "mesh.stl", process=False).triangles.reshape(-1, 3)
    vertices, numbers = np.unique(corners, axis=0, return_inverse=True)
    return trimesh.Trimesh(vertices, numbers.reshape(-1, 3), process=False)


def assert_meshed(mesh):
    generator = tetgen.TetGen(mesh.vertices, mesh.faces.astype(np.int32))
    nodes, cells = generator.tetrahedralize(switches="pYQ")[:2]
    edges = nodes[cells[:, 1:4]] - nodes[cells[:, :1]]
    # TetGen fills cavities too.
    assert np.abs(np.linalg.det(edges)).sum() / 6 > 0.999 * mesh.volume


@pytest.mark.parametrize("place", [[], FAR], ids=["near", "far"])
@pytest.mark.parametrize("surface", [SMOOTH, ["--method", "marching-cubes"], ["--method", "wrapper"]])
@pytest.mark.parametrize("simplify", [[], ["--simplify", 0.04], ["--simplify", 0.8]])
def test_noise_is_sound_after_an_stl_is_welded(desk, place, surface, simplify):
    np.save(desk / "noise.npy", np.random.default_rng(3).integers(-9, 10, (11, 12, 13)).astype(np.int8))
    mesh = welded(desk, "noise.npy", "--threshold", 0, *place, *surface, *simplify)
    found = desk.json("inspect", "mesh.stl")
    assert mesh.is_watertight and found["manifold"] and crossings(mesh) == found["crossings"] == 0


def test_inspect_counts_the_pairs_that_cgal_finds(desk):
    np.save(desk / "mask.npy", np.random.default_rng(3).random((11, 12, 13)) < 0.5)
    mesh = desk.mesh("mask.npy", "--manifold", "--smooth", "laplacian")
    found = desk.json("inspect", "mesh.ply")
    assert found["crossings"] == crossings(mesh) > 0
    assert found["min_angle"] == pytest.approx(np.degrees(mesh.face_angles.min()), rel=1e-3)


def test_coordinates_that_cannot_hold_the_mesh_are_warned_of(desk, lopsided):
    np.save(desk / "mask.npy", lopsided)
    line = ["extract", "mask.npy", "--origin", 5000, "-o", "mesh.ply", "--spacing"]
    for budget in [[], ["--memory", "64M"]]:
        assert "32-bit coordinates" in desk.run(*line, 0.002, *budget).stderr
        assert desk.run(*line, 0.5, *budget).stderr == ""


@pytest.mark.parametrize("organ", ["liver", "vessel"])
@pytest.mark.parametrize("simplify", [[], ["--simplify", 0.5]])
def test_tetgen_meshes_a_patient(desk, data, organ, simplify):
    mesh = welded(desk, data / f"ircadb/{organ}/3Dircadb-4.nii.gz", *SMOOTH, *simplify)
    assert mesh.is_watertight and crossings(mesh) == 0
    assert_meshed(mesh)


def test_simplified_bone_does_not_cross(desk, data):
    head = [data / "dicom/head-tilted", "--threshold", 300, "--method", "wrapper"]
    mesh = welded(desk, *head, "--simplify", 0.5)
    assert mesh.is_watertight and crossings(mesh) == 0


def test_each_label_of_the_atlas_keeps_its_volume(desk, data):
    atlas = [data / "labels/d99-atlas.nii.gz", "--all-labels", "--smooth", "faithful"]
    rows = desk.json("extract", *atlas, "-o", "atlas.vtp")["labels"]
    assert max(abs(64 * row["volume"] / row["voxels"] - 1) for row in rows if row["voxels"] >= 30) < 0.02


def test_a_budget_of_triangles_reports_its_bound(desk):
    desk.json("synth", "cells", "--size", 32, "-o", "cells.npy")
    line = ["extract", "cells.npy", "--smooth", "faithful"]
    desk.json(*line, "--label", 2, "-o", "all.ply")
    made = desk.json(*line, "--label", 2, "--triangles", 100, "-o", "few.ply")
    assert 80 <= made["triangles"] <= 100
    assert 0 < desk.json("compare", "all.ply", "few.ply")["hausdorff"] <= made["error_bound"]
    assert desk.json("simplify", "few.ply", "--triangles", 50, "-o", "fewer.ply")["triangles"] <= 50
    whole = desk.json(*line, "--all-labels", "-o", "all.glb")["triangles"]
    assert (
        desk.json(*line, "--all-labels", "--triangles", whole // 4, "-o", "few.glb")["triangles"]
        <= whole // 4
    )
    refused = desk.run(*line, "--label", 2, "--triangles", 3, "-o", "never.ply")
    assert refused.returncode != 0 and "fewest" in refused.stderr and not (desk / "never.ply").exists()
