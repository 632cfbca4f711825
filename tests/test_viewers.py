"""Normals, chosen labels, and their names and colours, as other readers find them."""

import json
import pickle
from base64 import b64decode

import bricksurf
import numpy as np
import pytest
import SimpleITK as sitk
import trimesh
import vtk
from release import srgb
from vtkmodules.util.numpy_support import vtk_to_numpy

TABLES = {
    "snap.txt": '#\n0 0 0 0 0 0 0 "Clear Label"\n2 200 10 30 1 1 1 "liver"\n5 0 90 250 1 1 1 "vein"\n',
    "lut.txt": "0 Unknown 0 0 0 0\r\n2\tliver 200 10 30 0\r\n5 vein 0 90 250 0\r\n",
    "slicer.csv": "\ufeffLabelValue,Name,Color_R,Color_G,Color_B\n2,liver,200,10,30\n5,vein,0,90,250\n",
}
COLOURS = {"liver": [200, 10, 30], "vein": [0, 90, 250]}


@pytest.fixture
def labels(desk):
    array = np.random.default_rng(1).choice([0, 2, 5, 300], (9, 6, 7)).astype(np.int16)
    np.save(desk / "labels.npy", array)
    for name, text in TABLES.items():
        (desk / name).write_text(text, "utf-8", newline="")
    return array


def with_vtk(path):
    readers = {".ply": vtk.vtkPLYReader, ".vtp": vtk.vtkXMLPolyDataReader, ".vtk": vtk.vtkPolyDataReader}
    reader = readers.get(path.suffix, vtk.vtkOBJReader)()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def glb_scene(path):
    content = path.read_bytes()
    return json.loads(content[20 : 20 + int.from_bytes(content[12:16], "little")])


def glb_colours(path):
    scene = glb_scene(path)
    linear = [material["pbrMetallicRoughness"]["baseColorFactor"][:3] for material in scene["materials"]]
    shown = np.rint(255 * srgb(np.array(linear))).tolist()
    return dict(zip((node["name"] for node in scene["nodes"]), shown, strict=True))


@pytest.mark.parametrize("suffix", ["ply", "obj", "vtp", "vtk", "glb"])
@pytest.mark.parametrize("more", [[], ["--quads"], ["--curvature", "mesh", "--preview", "ball.png"]])
def test_normals_point_out_of_a_ball(desk, suffix, more):
    np.save(desk / "ball.npy", np.linalg.norm(np.indices((25, 25, 25)) - 12, axis=0) < 10.3)
    path = desk / f"ball.{suffix}"
    desk.json("extract", "ball.npy", "--smooth", "faithful", "--normals", *more, "-o", path)
    if suffix == "glb":
        (mesh,) = trimesh.load(path, process=False).geometry.values()
        assert "NORMAL" in glb_scene(path)["meshes"][0]["primitives"][0]["attributes"]
        points, normals = 1000 * mesh.vertices, mesh.vertex_normals
    else:
        surface = with_vtk(path)
        points, normals = map(
            vtk_to_numpy, [surface.GetPoints().GetData(), surface.GetPointData().GetNormals()]
        )
    assert (trimesh.unitize(points - 12) * normals).sum(axis=1).min() > 0.98
    if suffix != "vtp" and suffix != "glb":
        assert desk.json("inspect", path)["manifold"]


@pytest.mark.parametrize("name", ["all.obj", "all.vtp", "part-{label}.ply"])
def test_a_pinched_vertex_has_a_unit_normal_too(desk, labels, name):
    desk.json("extract", "labels.npy", "--all-labels", "--normals", "-o", name)
    normals = with_vtk(desk / name.format(label=5)).GetPointData().GetNormals()
    assert np.linalg.norm(vtk_to_numpy(normals), axis=1) == pytest.approx(1)


@pytest.mark.parametrize("budget", [[], ["--memory", "64M"]])
def test_some_labels_give_their_union_or_each_alone(desk, labels, budget):
    np.save(desk / "union.npy", np.isin(labels, [2, 300]))
    np.save(desk / "each.npy", np.where(labels == 5, 0, labels))
    chosen = ["labels.npy", "--labels", "300, liver", *budget]
    for plain, flags, suffix in [("union.npy", [], "ply"), ("each.npy", ["--all-labels"], "vtp")]:
        flags += ["--label-table", "lut.txt"]
        desk.json("extract", plain, *flags, "-o", f"plain.{suffix}")
        desk.json("extract", *chosen, *flags, "-o", f"chosen.{suffix}")
        assert (desk / f"plain.{suffix}").read_bytes() == (desk / f"chosen.{suffix}").read_bytes()


def test_a_label_that_is_not_there_is_named(desk, labels):
    line = ["extract", "labels.npy", "-o", "mesh.ply"]
    assert "no voxel has label 7; the labels present" in desk.run(*line, "--labels", "2,7").stderr
    refused = desk.run(*line, "--labels", "2,livre", "--label-table", "snap.txt")
    assert refused.returncode == 2 and "`livre`" in refused.stderr and "liver" in refused.stderr
    (desk / "bad.txt").write_text("1 liver 1 2 3 0\nvein\n")
    assert "bad.txt: line 2" in desk.error("labels.npy", "--label-table", "bad.txt")


def assert_carried(desk, *source):
    def extract(name, *flags):
        desk.json("extract", *source, *flags, "-o", name)
        return desk / name

    both = ["--all-labels", "--labels", "liver,vein"]
    assert glb_colours(extract("all.glb", *both, "--preview", "all.html")) == COLOURS
    shown = json.loads((desk / "all.html").read_text("utf-8").split("show(")[-1].split(")</script>")[0])
    assert {part["name"]: list(b64decode(part["colours"])) for part in shown["surfaces"]} == COLOURS
    assert glb_colours(extract("one.glb", "--label", "vein")) == {"vein": COLOURS["vein"]}
    parts = trimesh.load(extract("all.obj", *both), process=False).geometry.values()
    assert sorted(part.visual.material.main_color[:3].tolist() for part in parts) == sorted(COLOURS.values())
    shared = with_vtk(extract("all.vtp", *both))
    found = np.unique(vtk_to_numpy(shared.GetCellData().GetArray("Colors")), axis=0)
    assert found.tolist() == sorted(COLOURS.values())
    assert shared.GetFieldData().GetAbstractArray("Names").GetValue(0) == "liver"


@pytest.mark.parametrize("table", TABLES)
def test_a_tables_names_and_colours_reach_the_files(desk, labels, table):
    assert_carried(desk, "labels.npy", "--label-table", table)


def test_a_slicer_segmentations_do_too(desk, labels):
    image = sitk.GetImageFromArray(labels)
    for i, (value, name) in enumerate([(2, "liver"), (5, "vein")]):
        colour = " ".join(f"{channel / 255:.6}" for channel in COLOURS[name])
        for key, text in {"Name": name, "LabelValue": str(value), "Color": colour}.items():
            image.SetMetaData(f"Segment{i}_{key}", text)
    sitk.WriteImage(image, desk / "labels.seg.nrrd")
    assert_carried(desk, "labels.seg.nrrd")
    assert_carried(desk, "labels.seg.nrrd", "--label-table", "lut.txt")


def test_python_keeps_them_through_a_pickle(desk, labels):
    keys = {"labels": {2, "vein"}, "label_table": desk / "snap.txt", "normals": True}
    made = pickle.loads(pickle.dumps(bricksurf.extract_labels(labels, **keys)))
    assert list(made) == [2, 5] and made.colours[2] == (200, 10, 30)
    made.save(desk / "python.glb")
    flags = ["--all-labels", "--labels", "2,5", "--label-table", "snap.txt", "--normals"]
    desk.json("extract", "labels.npy", *flags, "-o", "command.glb")
    assert (desk / "python.glb").read_bytes() == (desk / "command.glb").read_bytes()
