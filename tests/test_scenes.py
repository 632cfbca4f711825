"""Files by a segment's name, several inputs in one scene, opacity, 3MF and Neuroglancer's meshes."""

import json

import bricksurf
import nibabel as nib
import numpy as np
import pytest
import trimesh
from cloudvolume import CloudVolume
from conftest import in_chromium
from PIL import Image

NAMED = ["organs.nii", "--all-labels", "--label-table", "table.txt"]


@pytest.fixture(autouse=True)
def organs(desk):
    """Label 2 lies within label 1, and label 7 apart."""
    volume = np.zeros((12, 10, 14), np.uint8)
    volume[1:9, 1:9, 1:9], volume[3:6, 3:6, 3:6], volume[10, 2, 10:13] = 1, 2, 7
    nib.save(nib.Nifti1Image(volume, np.diag([1, 2, 3, 1])), desk / "organs.nii")
    (desk / "table.txt").write_text('1 0 0 255 0.2 1 1 "liver"\n2 255 128 0 1 1 1 "../a <b> & c"\n')
    return volume


def description(path):
    data = path.read_bytes()
    return json.loads(data[20 : 20 + int.from_bytes(data[12:16], "little")])


@pytest.mark.parametrize("flags", [[], ["--separate"], ["--memory", "200M"]])
def test_a_file_is_named_after_its_segment(desk, flags):
    (desk / "out").mkdir()
    desk.json("extract", *NAMED, *flags, "-o", "out/{segment}.stl")
    assert {path.name for path in (desk / "out").iterdir()} == {"liver.stl", "_a _b_ & c.stl", "7.stl"}
    one = ["organs.nii", "--label-table", "table.txt", *(flags if "--memory" in flags else [])]
    desk.json("extract", *one, "--label", 1, "-o", "{segment}.ply")
    assert (desk / "liver.ply").exists() and desk.run("extract", *one, "-o", "{segment}.ply").returncode == 2


def test_an_inputs_name_leads_nowhere_else_and_each_obj_has_its_own_colours(desk, organs):
    (desk / "out").mkdir()
    for name in ["...npy", "{label}.npy", "a b.npy", "a_b.npy"]:
        np.save(desk / name, organs)
    assert desk.run("extract", "...npy", "-o", "out/{name}/m.obj").returncode == 1
    assert not (desk / "m.obj").exists()
    desk.json("extract", "{label}.npy", "a b.npy", "a_b.npy", "--all-labels", "-o", "out/{name}.obj")
    assert {path.name for path in (desk / "out").glob("*.obj")} == {"(label).obj", "a b.obj", "a_b.obj"}
    libraries = {path.read_text().split("mtllib ")[1].split()[0] for path in (desk / "out").glob("*.obj")}
    assert libraries == {path.name for path in (desk / "out").glob("*.mtl")} and len(libraries) == 3


def test_inputs_on_different_grids_make_one_scene(desk):
    affine = nib.affines.from_matvec(0.5 * np.eye(3), [4, 5, 6])
    nib.save(nib.Nifti1Image(np.ones((2, 3, 4), np.uint8), affine), desk / "vessels.nii.gz")
    inputs = [desk / "organs.nii", desk / "vessels.nii.gz"]
    report = desk.json("extract", *inputs, "-o", "scene.glb", "--preview", "scene.png")
    assert [own["name"] for own in report["labels"]] == ["organs", "vessels"]
    scene = trimesh.load(desk / "scene.glb", process=False)
    for name, path in zip(["organs", "vessels"], inputs, strict=True):
        assert np.allclose(1000 * scene.geometry[name].vertices, bricksurf.extract(path).vertices, atol=1e-4)
    labels = bricksurf.extract(
        input=inputs, all_labels=True, label_table=desk / "table.txt", output=desk / "all.glb"
    )
    assert list(labels.names.values()) == ["liver", "../a <b> & c", "organs 7", "vessels liver"]
    assert desk.run("extract", "organs.nii", "absent.nii", "-o", "never.glb").returncode == 1
    assert not (desk / "never.glb").exists()


def test_alpha_becomes_opacity_and_colours_follow_the_srgb_curve(desk):
    desk.json("extract", *NAMED, "-o", "m.glb", "--preview", "m.png")
    desk.json("smooth", "m.glb", "--smooth", "taubin", "-o", "again.glb")
    for name in ["m.glb", "again.glb"]:
        liver, inner, _ = description(desk / name)["materials"]
        assert liver["alphaMode"] == "BLEND" and "alphaMode" not in inner
        assert liver["pbrMetallicRoughness"]["baseColorFactor"] == pytest.approx([0, 0, 1, 0.2])
        assert inner["pbrMetallicRoughness"]["baseColorFactor"] == pytest.approx([1, 0.2158605, 0, 1])

    def shows_the_inner_label(path):
        pixels = np.asarray(Image.open(path).convert("RGB")).astype(int)
        height, width, _ = pixels.shape
        middle = pixels[height // 4 :, width // 3 :]
        return ((middle[..., 0] > middle[..., 2] + 30) & (middle[..., 0] > middle[..., 1] + 30)).sum() > 500

    assert shows_the_inner_label(desk / "m.png")
    desk.json("extract", *NAMED, "--labels", "1,2", "-o", "m.glb", "--preview", "m.html")
    with in_chromium(desk / "m.html") as page:
        page.evaluate("new Promise(requestAnimationFrame)")
        page.screenshot(path=desk / "page.png")
    assert shows_the_inner_label(desk / "page.png")


@pytest.mark.parametrize("space", ["lps", "ras"])
def test_up_y_stands_the_patient_up_and_reads_back(desk, space):
    desk.json("extract", "organs.nii", "--space", space, "--up", "y", "--normals", "-o", "up.glb")
    left, back, head = bricksurf.extract(desk / "organs.nii").vertices.T
    upright = trimesh.load(desk / "up.glb", force="mesh", process=False)
    assert np.allclose(1000 * upright.vertices, np.column_stack([left, head, -back]), atol=1e-4)
    assert upright.volume > 0 and np.allclose(
        description(desk / "up.glb")["accessors"][0]["min"], upright.bounds[0]
    )
    expected = bricksurf.extract(desk / "organs.nii", space=space)
    assert np.allclose(bricksurf.load(desk / "up.glb").vertices, expected.vertices, atol=1e-4)
    assert desk.run("extract", "organs.nii", "--up", "y", "-o", "m.stl").returncode == 2


def test_lib3mf_reads_names_colours_and_units_strictly(desk):
    lib3mf = pytest.importorskip("lib3mf")
    assert desk.json("extract", *NAMED, "-o", "m.3mf")["warnings"] == []
    model = lib3mf.get_wrapper().CreateModel()
    reader = model.QueryReader("3mf")
    reader.SetStrictModeActive(True)
    reader.ReadFromFile(str(desk / "m.3mf"))
    assert (reader.GetWarningCount(), model.GetUnit()) == (0, lib3mf.ModelUnit.MilliMeter)
    expected = bricksurf.extract_labels(desk / "organs.nii")
    objects, found = model.GetMeshObjects(), []
    for mesh in expected.values():
        assert objects.MoveNext()
        own = objects.GetCurrentMeshObject()
        assert np.array_equal([vertex.Coordinates[:] for vertex in own.GetVertices()], mesh.vertices)
        assert own.IsManifoldAndOriented() and own.GetTriangleCount() == len(mesh.faces)
        group, place, _ = own.GetObjectLevelProperty()
        colour = model.GetBaseMaterialGroupByID(group).GetDisplayColor(place)
        found.append((own.GetName(), colour.Red, colour.Green, colour.Blue, colour.Alpha))
    assert found[:2] == [("liver", 0, 0, 255, 51), ("../a <b> & c", 255, 128, 0, 255)]
    np.save(desk / "pinched.npy", np.eye(2, dtype=np.uint8)[None])
    assert "--manifold" in desk.json("extract", "pinched.npy", "-o", "m.3mf")["warnings"][0]


def test_cloudvolume_reads_the_precomputed_meshes(desk):
    for _ in range(2):
        desk.json("extract", *NAMED, "-o", "m.precomputed")
    source = CloudVolume(f"precomputed://file://{desk / 'm.precomputed'}", progress=False)
    for label, mesh in bricksurf.extract_labels(desk / "organs.nii").items():
        found = source.mesh.get(label, remove_duplicate_vertices=False, fuse=False)[label]
        assert np.allclose(found.vertices, 1e6 * mesh.vertices) and np.array_equal(found.faces, mesh.faces)
    inline = json.loads((desk / "m.precomputed" / source.info["segment_properties"] / "info").read_text())[
        "inline"
    ]
    assert (inline["ids"], inline["properties"][0]["values"]) == (
        ["1", "2", "7"],
        ["liver", "../a <b> & c", "label_7"],
    )
    desk.json("extract", "organs.nii", "--label", 7, "-o", "one.precomputed")
    assert (desk / "one.precomputed/mesh/7:0").exists()
