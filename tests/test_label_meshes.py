"""Separate labels, a leeway, kept volumes and remeshing, on real volumes and against outside references."""

import contenders
import numpy as np
import pytest
import tetgen
import trimesh
import vtk
from scipy import ndimage


def read_vtp(path):
    reader = vtk.vtkXMLPolyDataReader()
    reader.SetFileName(str(path))
    reader.Update()
    points, faces = contenders.vtk_mesh(reader.GetOutput())
    return trimesh.Trimesh(points, faces, process=False)


def volume_errors(made, exact):
    """For each label of over 100 voxels, the share by which its volume is off."""
    pairs = zip(made["labels"], exact["labels"], strict=True)
    return [abs(own["volume"] / true["volume"] - 1) for own, true in pairs if true["voxels"] > 100]


def test_separate_labels_have_the_bytes_of_each_label_alone(desk, data):
    organs = data / "labels/organs.nii.gz"
    flags = ["--smooth", "faithful", "--leeway", 3, "--keep-largest", "--curvature", "image", "--simplify", 1]
    made = desk.json("extract", organs, "--all-labels", "--separate", *flags, "-o", "{label}.ply")
    assert len(made["labels"]) == 41
    for row in made["labels"][::8]:
        desk.json("extract", organs, "--label", row["label"], *flags, "-o", "alone.ply")
        assert (desk / "alone.ply").read_bytes() == (desk / f"{row['label']}.ply").read_bytes()


def test_separate_labels_do_not_depend_on_the_threads_and_fail_together(desk, labels):
    flags = ["labels.npy", "--all-labels", "--separate", "--crop", ":,:,:20", "--smooth", "faithful"]
    for threads in [1, 3]:
        desk.json("extract", *flags, "--threads", threads, "-o", f"{threads}.glb")
    assert (desk / "1.glb").read_bytes() == (desk / "3.glb").read_bytes()
    failed = desk.run("extract", *flags, "--triangles", 4, "-o", "part-{label}.stl")
    assert failed.returncode == 1 and "labels.npy: label " in failed.stderr
    assert not list(desk.folder.glob("part-*"))


def test_a_vote_gives_the_most_frequent_label(desk, labels):
    desk.json("convert", "labels.npy", "--median", 3, "--label", 2, "-o", "voted.npy")
    voted = np.load(desk / "voted.npy") > 0
    votes = [ndimage.convolve((labels == n) * 1, np.ones((3, 3, 3), int), mode="nearest") for n in range(4)]
    lead = votes[2] - np.max([votes[0], votes[1], votes[3]], axis=0)
    assert voted[lead > 0].all() and not voted[lead < 0].any()


@pytest.mark.parametrize("patient", [1, 11])
def test_a_vessel_tree_among_all_labels_does_not_cross_itself(desk, data, patient):
    tree = data / f"ircadb/vessel/3Dircadb-{patient}.nii.gz"
    made = desk.json(
        "extract", tree, "--all-labels", "--smooth", "faithful", "--manifold", "-o", "{label}.stl"
    )
    found = desk.json("inspect", f"{made['labels'][0]['label']}.stl")
    assert (found["crossings"], found["manifold"], made["warnings"]) == (0, True, [])


def test_an_oblique_pinch_is_split_without_crossings(desk, data):
    desk.json("extract", data / "labels/oblique-pinch.nrrd", "--manifold", "-o", "pinch.stl")
    assert desk.json("inspect", "pinch.stl")["crossings"] == 0


def test_the_simplified_atlas_keeps_each_volume(desk, data):
    flags = [data / "labels/d99-atlas.nii.gz", "--all-labels", "-o", "atlas.glb"]
    made = desk.json("extract", *flags, "--smooth", "faithful", "--simplify", 0.25, "--manifold")
    assert max(volume_errors(made, desk.json("extract", *flags))) < 0.02 and made["warnings"] == []


def test_a_remeshed_vertebra_has_few_small_angles(desk, data):
    flags = ["--label", 31, "--smooth", "faithful"]
    desk.json("extract", data / "labels/organs.nii.gz", *flags, "-o", "smooth.ply")
    made = desk.json("remesh", "smooth.ply", "--edge", 2.5, "-o", "even.ply")
    even = trimesh.load(desk / "even.ply", process=False)
    assert np.mean(np.degrees(even.face_angles.min(axis=1)) < 25) < 0.005
    assert np.median(even.edges_unique_length) == pytest.approx(2.5, rel=0.15)
    compared = desk.json("compare", "smooth.ply", "even.ply")
    assert compared["hausdorff"] == pytest.approx(made["distance"], rel=0.02)
    assert compared["volume_ratio"] == pytest.approx(1, abs=0.01)


def test_tetgen_finds_one_region_for_each_segment_of_a_liver(desk, data):
    flags = [data / "ircadb/couinaud/3Dircadb-2.nii.gz", "--all-labels", "--keep-largest", "--fill-cavities"]
    exact = desk.json("extract", *flags, "-o", "exact.vtp")
    made = desk.json("extract", *flags, "--smooth", "faithful", "--remesh", 6, "-o", "even.vtp")
    assert max(volume_errors(made, exact)) < 0.01
    surface = read_vtp(desk / "even.vtp")
    assert np.mean(np.degrees(surface.face_angles.min(axis=1)) < 20) < 0.02
    mesher = tetgen.TetGen(np.array(surface.vertices), np.array(surface.faces, np.int32))
    nodes, cells, regions = mesher.tetrahedralize(switches="pq1.5/10AQ")[:3]
    volumes = np.abs(np.linalg.det(nodes[cells[:, 1:]] - nodes[cells[:, :1]])) / 6
    found = [volumes[regions.ravel() == region].sum() for region in np.unique(regions)]
    assert sorted(found) == pytest.approx(sorted(row["volume"] for row in made["labels"]), rel=1e-4)


def test_remeshing_keeps_the_rim_of_an_open_mesh(desk):
    ball = trimesh.creation.icosphere(4, 10)
    trimesh.Trimesh(ball.vertices, ball.faces[ball.triangles_center[:, 2] > 0]).export(desk / "cap.ply")
    made = desk.json("remesh", "cap.ply", "--edge", 2, "-o", "even.ply")
    found = desk.json("inspect", "even.ply")
    assert (found["closed"], found["euler"], found["crossings"]) == (False, 1, 0) and made["distance"] < 0.9


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--separate", "--separate needs --all-labels"),
        ("--leeway 1", "--leeway needs --smooth faithful"),
        ("--remesh 0", "--remesh"),
        ("--remesh 1 --simplify 1", "--remesh cannot be used with --simplify"),
        ("--fill-cavities", "--fill-cavities needs --all-labels"),
        ("--all-labels --separate --curvature mesh", "a PLY or VTP file for each {label}"),
        ("--smooth faithful --leeway 1 --memory 1G", "--leeway cannot be streamed"),
        ("--all-labels --separate --memory 1G", "--separate cannot be streamed"),
    ],
)
def test_wrong_usage_is_explained(desk, labels, flags, cause):
    failed = desk.run("extract", "labels.npy", *flags.split(), "-o", "out.vtp")
    assert failed.returncode == 2 and cause in failed.stderr and not (desk / "out.vtp").exists()
