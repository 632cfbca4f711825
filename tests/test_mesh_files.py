"""Meshes as other tools write them, and what survives the commands that rewrite one."""

import re

import bricksurf
import numpy as np
import pytest
import trimesh
import vtk

COMMANDS = [
    ["smooth", "--smooth", "faithful"],
    ["smooth", "--smooth", "taubin"],
    ["simplify", "--tolerance", 0.3],
    ["components", "--min-area", 1],
]


@pytest.fixture
def ball(desk):
    desk.json("synth", "sphere", "--size", 16, "-o", "ball.nii")
    return desk.mesh("ball.nii")


@pytest.mark.parametrize("name", ["a.vtp", "a.glb"])
@pytest.mark.parametrize("flags", [[], ["--quads", "--normals"]])
def test_what_we_write_reads_back(desk, ball, name, flags):
    desk.json("extract", "ball.nii", *flags, "-o", name)
    back = bricksurf.load(desk / name)
    assert np.array_equal(back.faces, ball.faces) and back.vertices == pytest.approx(ball.vertices, abs=1e-5)
    assert desk.json("inspect", name)["space"] == "lps"


@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended"])
def test_vtp_from_vtk_with_strips_and_pieces(desk, mode):
    sphere, strips, writer = vtk.vtkSphereSource(), vtk.vtkStripper(), vtk.vtkXMLPolyDataWriter()
    strips.SetInputConnection(sphere.GetOutputPort())
    writer.SetInputConnection(strips.GetOutputPort())
    writer.SetNumberOfPieces(2)
    getattr(writer, f"SetDataModeTo{mode}")()
    writer.SetFileName(str(desk / "a.vtp"))
    writer.Write()
    whole, mass = vtk.vtkSphereSource(), vtk.vtkMassProperties()
    mass.SetInputConnection(whole.GetOutputPort())
    mass.Update()
    assert desk.json("inspect", "a.vtp")["volume"] == pytest.approx(mass.GetVolume(), rel=1e-5)


def test_glb_nodes_are_placed_and_a_mirror_keeps_its_outside(desk):
    scene = trimesh.Scene()
    scene.add_geometry(trimesh.creation.box([1, 2, 3]), node_name="a", transform=np.diag([-2, 1, 1, 1]))
    moved = trimesh.transformations.translation_matrix([0, 9, 0])
    scene.add_geometry(trimesh.creation.box(), parent_node_name="a", transform=moved)
    scene.export(desk / "a.glb")
    found = desk.json("inspect", "a.glb")
    assert found["volume"] == pytest.approx(14e9) and found["bounds"] == pytest.approx(scene.bounds * 1000)


@pytest.mark.parametrize("suffix", ["obj", "ply", "stl"])
def test_lines_that_end_in_cr(desk, ball, suffix):
    own = {"obj": {}, "ply": {"encoding": "ascii"}, "stl": {"file_type": "stl_ascii"}}[suffix]
    ball.export(desk / f"a.{suffix}", **own)
    (desk / f"cr.{suffix}").write_bytes((desk / f"a.{suffix}").read_bytes().replace(b"\n", b"\r"))
    assert desk.json("inspect", f"cr.{suffix}")["volume"] == pytest.approx(ball.volume)


@pytest.mark.parametrize("method", ["laplacian", "faithful"])
def test_loose_triangles_are_welded_before_smoothing(desk, ball, method):
    loose = ball.copy()
    loose.unmerge_vertices()
    loose.export(desk / "loose.obj", include_normals=False)
    assert "welded" in desk.run("smooth", "loose.obj", "--smooth", method, "-o", "a.ply").stderr
    desk.json("smooth", "mesh.ply", "--smooth", method, "-o", "b.ply")
    found, expected = (desk.json("inspect", name) for name in ["a.ply", "b.ply"])
    assert found["closed"] and found["volume"] == pytest.approx(expected["volume"], rel=1e-3)
    in_python = bricksurf.load(desk / "loose.obj").smooth(method)
    assert in_python.volume == pytest.approx(expected["volume"], rel=1e-3)


@pytest.mark.parametrize("suffix", ["obj", "glb", "vtp"])
def test_names_and_colours_survive(desk, suffix):
    labels = np.zeros((8, 9, 14), "u1")
    labels[1:7, 1:8, 1:5], labels[1:7, 1:8, 5:13] = 3, 8
    np.save(desk / "a.npy", labels)
    (desk / "names.txt").write_text("3 Müller 10 200 30 255\n8 vein 0 0 255 255\n", "utf-8")
    desk.json("extract", "a.npy", "--all-labels", "--label-table", "names.txt", "-o", f"in.{suffix}")
    for command, *flags in [*COMMANDS, ["curvature"]]:
        between = "b.vtp" if command == "curvature" else f"b.{suffix}"
        desk.json(command, f"in.{suffix}", *flags, "-o", between)
        desk.json("components", between, "-o", "out.glb")
        parts = trimesh.load(desk / "out.glb").geometry
        assert parts["Müller"].volume * 1e9 == pytest.approx(168, rel=0.15), command
        assert parts["vein"].volume * 1e9 == pytest.approx(336, rel=0.15), command
        desk.json("components", between, "-o", "out.obj")
        colours = re.findall("Kd (.*)", (desk / "out.mtl").read_text())
        assert colours == ["0.0392 0.7843 0.1176", "0.0000 0.0000 1.0000"]
    assert "names and colours" in desk.run("components", f"in.{suffix}", "-o", "out.ply").stderr


def test_a_label_within_another_keeps_its_colour_in_vtp(desk):
    np.save(desk / "a.npy", np.pad(np.ones((1, 1, 1), "u1"), 1, constant_values=2))
    (desk / "names.txt").write_text("1 core 255 0 51 255\n")
    desk.json("extract", "a.npy", "--all-labels", "--label-table", "names.txt", "-o", "a.vtp")
    desk.json("components", "a.vtp", "-o", "a.obj")
    assert "label_1\nKd 1.0000 0.0000 0.2000" in (desk / "a.mtl").read_text()


@pytest.mark.parametrize("line", [*COMMANDS, ["curvature"]])
def test_the_colours_of_a_plys_vertices_survive(desk, ball, line):
    middle = ball.centroid[2]
    ball.visual.vertex_colors = np.where(ball.vertices[:, 2:] > middle, [[200, 10, 0]], [[0, 20, 250]])
    ball.export(desk / "in.ply")
    desk.json(line[0], "in.ply", *line[1:], "-o", "out.ply")
    mesh = trimesh.load(desk / "out.ply", process=False)
    for side, colour in [(1, [200, 10, 0]), (-1, [0, 20, 250])]:
        half = side * (mesh.vertices[:, 2] - middle) > 1
        assert half.any() and (mesh.visual.vertex_colors[half, :3] == colour).all()
    assert "colours are left out" in desk.run(line[0], "in.ply", *line[1:], "-o", "out.vtp").stderr


def test_tables_show_the_digits_of_a_cell(desk):
    np.save(desk / "a.npy", np.ones((2, 3, 4), "u1"))
    table = desk.run("extract", "a.npy", "--spacing", 0.001, "--all-labels", "-o", "a.obj").stdout
    assert "2.40000e-8" in table and "2.40000e-8" in desk.run("components", "a.obj").stdout


def test_legacy_vtk_whose_numbers_follow_their_keyword(desk):
    lists = "POINTS 3 float 0 0 0\n2 0 0 0 3 0\nPOLYGONS 1 4 3\n0 1 2\n"
    (desk / "a.vtk").write_text(f"# vtk DataFile Version 1.0\nold\nASCII\nDATASET POLYDATA\n{lists}")
    assert desk.json("inspect", "a.vtk")["area"] == 3
