"""Our surfaces beside those of other libraries."""

import csv

import contenders
import meshio
import nibabel
import numpy as np
import pytest
import scipy.io
import SimpleITK as sitk
import trimesh
import worker
from dicom_series import write_series
from jobs import Task
from skimage.measure import marching_cubes


def test_a_liver_in_ircadbs_own_layout_has_its_expected_surface(desk, data):
    with open(data / "expected.csv") as table:
        row = next(csv.DictReader(table))
    image = sitk.ReadImage(data / row["file"])
    write_series(sitk.GetArrayFromImage(image), image.GetSpacing(), desk / "MASKS_DICOM/liver")
    made = desk.json("extract", "MASKS_DICOM/liver", "-o", "liver.ply")
    assert all(made[count] == int(row[count]) for count in ["voxels", "vertices", "triangles"])
    mesh = trimesh.load(desk / "liver.ply", process=False)
    assert mesh.volume == pytest.approx(float(row["volume"]), rel=2e-6)
    # The series starts at the origin and runs along the axes; the NIfTI file need not.
    centre = image.TransformContinuousIndexToPhysicalPoint(mesh.center_mass / image.GetSpacing())
    assert centre == pytest.approx([float(row[f"centroid_{axis}"]) for axis in "xyz"], abs=1e-3)


@pytest.mark.parametrize("patient", range(1, 21))
def test_marching_cubes_agrees_with_scikit_image(desk, data, patient):
    path = data / f"ircadb/liver/3Dircadb-{patient}.nii.gz"
    image = nibabel.load(path)
    mask = np.asarray(image.dataobj) != 0
    box = tuple(slice(along.min(), along.max() + 1) for along in mask.nonzero())
    vertices, faces, *_ = marching_cubes(np.pad(mask[box], 1), 0.5, spacing=image.header.get_zooms())
    theirs = trimesh.Trimesh(vertices, faces, process=False)
    desk.json("extract", path, "--method", "marching-cubes", "-o", "cubes.ply")
    ours = desk.json("inspect", "cubes.ply")
    assert ours["area"] == pytest.approx(theirs.area, rel=0.005)
    assert ours["volume"] == pytest.approx(abs(theirs.volume), rel=0.005)
    assert ours["closed"] and ours["manifold"]


def test_surface_nets_yields_the_same_quads(desk, lopsided):
    np.save(desk / "mask.npy", lopsided)
    job = contenders.surface_nets(Task(str(desk / "mask.npy"), threads=1, pad=True))
    points, quads = job.mesh(job.run())
    desk.json("extract", "mask.npy", "--quads", "--origin", "1,1,1", "-o", "quads.obj")
    ours = meshio.read(desk / "quads.obj")
    centres = ours.points[ours.cells_dict["quad"]].mean(axis=1)
    assert sorted(centres.tolist()) == sorted(points[quads].mean(axis=1).tolist())
    assert worker.is_closed(points, quads) and not worker.is_closed(points, quads[1:])


def test_scipy_reads_the_operators_and_they_compose_to_zero(desk):
    for p in [2, 3]:
        desk.json("operator", "--brick", "3,2,1", "--dimension", p, "--signed", "-o", f"{p}.mtx")
    second, third = (scipy.io.mmread(desk / f"{p}.mtx", spmatrix=False) for p in [2, 3])
    assert (second.shape, third.shape, third.nnz) == ((46, 29), (29, 6), 36)
    assert not (second @ third).toarray().any()
