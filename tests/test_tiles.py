"""3D Tiles, by the format's own readers and against the surface."""

import json
import os
import shutil
import subprocess

import numpy as np
import pytest
import trimesh
from conftest import ROOT, lacking
from streaming import launch


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_tiles_pass_the_formats_own_readers_and_hold_the_whole_surface(desk):
    modules = os.environ.get("BRICKSURF_NODE_MODULES", ROOT / "target/node/node_modules")
    if not (shutil.which("node") and os.path.isdir(modules)):
        lacking("tiles", "the readers of 3D Tiles need node and npm")
    desk.json("synth", "sphere", "--size", "260,250,240", "-o", "v.npy")
    line = ["v.npy", "--spacing", "0.5,0.6,0.9", "--origin", "-40,7,300", "--smooth", "laplacian"]
    mesh = desk.mesh(*line)
    desk.json("extract", *line, "-o", "ball.3dtiles")
    expected = files(desk / "ball.3dtiles")
    desk.json("extract", *line, "-o", "ball.3dtiles/", "--memory", "100M")
    assert expected == files(desk / "ball.3dtiles")

    shutil.copy(ROOT / "tests/read_tiles.mjs", desk.folder)
    (desk / "node_modules").symlink_to(os.path.abspath(modules))
    tiles = json.loads(subprocess.check_output(["node", "read_tiles.mjs", "ball.3dtiles"], cwd=desk.folder))
    assert all(tile["faults"] == [] for tile in tiles) and len(tiles) == len(expected) - 1
    levels = [
        sum(tile["triangles"] for tile in tiles if tile["level"] == level)
        for level in range(tiles[-1]["level"] + 1)
    ]
    assert levels[-1] == len(mesh.faces) and levels[-3] < levels[-2] < levels[-1] / 4
    centre, halves = np.array(tiles[0]["box"][:3]), np.array(tiles[0]["box"][3::4])
    assert 1000 * np.array([centre - halves, centre + halves]) == pytest.approx(mesh.bounds, abs=1e-2)

    (desk / "ball.3dtiles/notes.txt").write_text("mine")
    assert "notes.txt" in desk.run("extract", *line, "-o", "ball.3dtiles").stderr


def joined(folder, tiles):
    """The content of some tiles as one mesh, in millimetres on the surface's axes."""
    meshes = [trimesh.load(folder / tile["content"]["uri"], process=False).to_mesh() for tile in tiles]
    corners = np.concatenate([mesh.triangles for mesh in meshes]).reshape(-1, 3)
    vertices, numbers = np.unique(corners, axis=0, return_inverse=True)
    return trimesh.Trimesh(
        vertices[:, [0, 2, 1]] * [1000, -1000, 1000], numbers.reshape(-1, 3), process=False
    )


def test_tiles_of_any_levels_meet_without_a_crack_and_keep_their_error(desk):
    desk.json("synth", "sphere", "--size", "200,190,180", "-o", "v.npy")
    for name in ["ball.ply", "ball.3dtiles"]:
        desk.json("extract", "v.npy", "--smooth", "faithful", "-o", name)
    root = json.loads((desk / "ball.3dtiles/tileset.json").read_text())["root"]
    first, *others = root["children"]
    for tiles in [[root], root["children"], first["children"] + others]:
        mesh = joined(desk / "ball.3dtiles", tiles)
        assert mesh.is_watertight and mesh.euler_number == 2
        mesh.export(desk / "level.ply")
        distance = desk.json("compare", "ball.ply", "level.ply")["hausdorff"]
        assert 0.01 < distance <= 1000 * max(tile["geometricError"] for tile in tiles)


@pytest.mark.parametrize("shape", ["sphere", "foam"])
def test_ranks_write_the_tiles_of_one_process(desk, mpirun, shape):
    desk.json("synth", shape, "--size", "130,140,330", "-o", "v.npy")
    desk.json("extract", "v.npy", "--normals", "-o", "one.3dtiles")
    done = launch(desk, [*mpirun(3), "v.npy", "--normals", "-o", "three.3dtiles"])
    assert done.returncode == 0, done.stderr
    assert files(desk / "three.3dtiles") == files(desk / "one.3dtiles")
    assert not list(desk.folder.glob(".bricksurf*"))
