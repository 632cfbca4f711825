"""Simplifying in slabs keeps every promise of simplifying in memory."""

import json

import numpy as np
import pytest
import trimesh
from igl.copyleft import cgal
from streaming import launch, tightest

SURFACES = [
    "ragged.npy --smooth faithful --manifold --simplify 0.4",
    "ragged.npy --simplify 0.9",
    "ragged.npy --method marching-cubes --simplify 0",
    "ball.npy --smooth faithful --simplify 0.5 --spacing 1,1,2",
    "ball.npy --smooth taubin --method marching-cubes --simplify 0.1",
]


@pytest.fixture
def volumes(desk, labels):
    np.save(desk / "ragged.npy", labels[60:, :30, :40] > 0)
    desk.json("synth", "sphere", "--size", "120,130,200", "-o", "ball.npy")


@pytest.fixture(params=["tightest", "ranks"])
def streamed(desk, request):
    def on_ranks(*line):
        done = launch(desk, [*request.getfixturevalue("mpirun")(3), *line, "--json"])
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return on_ranks if request.param == "ranks" else lambda *line: tightest(desk, *line)


@pytest.mark.parametrize("flags", SURFACES)
def test_the_bound_holds_nothing_crosses_and_no_seam_is_left(desk, volumes, streamed, flags):
    line = flags.split()
    at = line.index("--simplify")
    tolerance = float(line[at + 1])
    desk.json("extract", *line[:at], *line[at + 2 :], "-o", "full.ply")
    whole = desk.json("extract", *line, "-o", "whole.ply")
    made = streamed(*line, "-o", "m.ply")
    assert made["streamed"] and made["triangles_before"] == whole["triangles_before"]
    assert made["triangles"] <= 1.3 * whole["triangles"]
    assert desk.json("compare", "full.ply", "m.ply")["hausdorff"] <= made["error_bound"] + 1e-4
    assert made["error_bound"] <= max(tolerance, 2e-4)
    found, expected = desk.json("inspect", "m.ply"), desk.json("inspect", "whole.ply")
    assert found["manifold"] and found["euler"] == expected["euler"]
    mesh = trimesh.load(desk / "m.ply", process=False)
    assert len(np.unique(mesh.faces)) == len(mesh.vertices) == made["vertices"]
    assert len(cgal.remesh_self_intersections(mesh.vertices, mesh.faces, detect_only=True)[2]) == 0


def test_labels_stay_closed_and_coincident(desk, labels, streamed):
    line = ["labels.npy", "--all-labels", "--smooth", "faithful", "--crop", ":30,:30,60:"]
    desk.json("extract", *line, "-o", "full{label}.ply")
    line += ["--simplify", "0.3"]
    whole = desk.json("extract", *line, "-o", "whole.vtp")
    made = streamed(*line, "-o", "m{label}.ply")
    assert made["triangles"] <= 1.3 * whole["triangles"]
    for row in made["labels"]:
        mesh = trimesh.load(desk / f"m{row['label']}.ply", process=False)
        assert sorted(map(tuple, mesh.edges)) == sorted(map(tuple, mesh.edges[:, ::-1]))
        assert mesh.volume == pytest.approx(row["volume"], rel=1e-5)
        assert desk.json("compare", f"full{row['label']}.ply", f"m{row['label']}.ply")["hausdorff"] <= 0.3001
        (desk / f"m{row['label']}.ply").unlink()
    streamed(*line, "-o", "m.vtp")
    assert desk.json("inspect", "m.vtp")["crossings"] == 0


def columns(path):
    return trimesh.load(path, process=False).metadata["_ply_raw"]["vertex"]["data"]


@pytest.mark.parametrize("name", ["ragged.npy", "ball.npy"])
def test_normals_and_curvature_are_those_of_the_simplified_mesh(desk, volumes, streamed, name):
    line = [name, "--smooth", "faithful", "--simplify", "0.2"]
    streamed(*line, "--normals", "--curvature", "mesh", "-o", "m.ply")
    mesh = trimesh.load(desk / "m.ply", process=False)
    trimesh.Trimesh(mesh.vertices, mesh.faces, process=False).export(desk / "bare.ply")
    desk.json("curvature", "bare.ply", "-o", "again.ply")
    made, again = columns(desk / "m.ply"), columns(desk / "again.ply")
    assert np.array_equal(made["mean_curvature"], again["mean_curvature"])
    sums = mesh.faces_sparse.dot(mesh.triangles_cross)
    assert made["nz"] == pytest.approx(sums[:, 2] / np.linalg.norm(sums, axis=1), abs=1e-5)
