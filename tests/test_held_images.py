"""Python takes what people hold, with its geometry."""

import pickle
from types import SimpleNamespace

import bricksurf
import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
import skimage.measure
import trimesh
from scipy.spatial import KDTree

AFFINE = np.array([[0, -0.5, 0, 7], [1.5, 0, 0, -3], [0, 0, 2, 90], [0, 0, 0, 1]])
TO_LPS = np.array([-1, -1, 1])


def assert_same(ours, vertices):
    assert len(ours.vertices) == len(vertices) and KDTree(vertices).query(ours.vertices)[0].max() < 1e-4
    assert ours.volume > 0


@pytest.fixture
def stored(desk, lopsided):
    """The path of a NIfTI file, and its mesh's vertices in LPS."""
    nib.save(nib.Nifti1Image(lopsided.T.astype(np.uint8), AFFINE), desk / "v.nii")
    return desk / "v.nii", bricksurf.extract(desk / "v.nii").vertices


class Wrapped:
    """An array that is no NumPy array, with some attributes."""

    def __init__(self, array, **attributes):
        self.__dict__.update(attributes, array=array)

    def __array__(self, *_, **__):
        return self.array


def test_each_packages_image_gives_the_mesh_of_its_file(stored, lopsided):
    path, lps = stored
    simple = sitk.ReadImage(path)
    # ITK's own images may start at an index other than 0.
    itk = Wrapped(
        lopsided,
        GetSpacing=simple.GetSpacing,
        GetOrigin=lambda: simple.TransformIndexToPhysicalPoint((-2, 0, -1)),
        GetDirection=lambda: np.reshape(simple.GetDirection(), (3, 3)),
        GetBufferedRegion=lambda: SimpleNamespace(GetIndex=lambda: (2, 0, 1)),
    )
    monai = Wrapped(lopsided.T[None, None], affine=AFFINE[None], meta={"space": "RAS"})
    for image, space in [(simple, "lps"), (itk, "lps"), (nib.load(path), "ras"), (monai, "ras")]:
        mesh = bricksurf.extract(image)
        assert mesh.space == space
        assert_same(mesh, lps if space == "lps" else lps * TO_LPS)
        assert_same(bricksurf.extract_labels(image, space="lps")[1], lps)
        for keys in [{"crop": "1:,:,:"}, {"spacing": (3, 2, 1)}]:
            assert_same(
                bricksurf.extract(image, space="lps", **keys), bricksurf.extract(path, **keys).vertices
            )
        assert bricksurf.measure(image)[0]["box"] == bricksurf.measure(path)[0]["box"]


def test_an_affine_leads_to_ras_unless_the_caller_says_otherwise(desk, stored, lopsided):
    _, lps = stored
    for keys, vertices in [({}, lps * TO_LPS), ({"space": "ras"}, lps * TO_LPS), ({"space": "lps"}, lps)]:
        assert_same(bricksurf.extract(lopsided.T, affine=AFFINE, **keys), vertices)
    mesh = bricksurf.extract(
        lopsided.T, affine=AFFINE, axes="xyz", output=desk / "m.ply", save_mask=desk / "m.nii"
    )
    assert b"SPACE=RAS" in (desk / "m.ply").read_bytes()
    assert np.allclose(nib.load(desk / "m.nii").affine, AFFINE)
    as_lps = bricksurf.extract(lopsided.T, affine=AFFINE, affine_space="lps")
    assert as_lps.space == "lps" and np.array_equal(as_lps.vertices.min(0), mesh.vertices.min(0))
    centroid = nib.affines.apply_affine(AFFINE, np.argwhere(lopsided.T).mean(0))
    assert bricksurf.measure(lopsided.T, affine=AFFINE)[0]["centroid"] == pytest.approx(centroid)


def test_a_geometry_that_is_not_used_gets_a_warning(lopsided, recwarn):
    bricksurf.extract(Wrapped(lopsided, spacing=(1, 2, 3)), spacing=(1, 2, 3))
    assert not recwarn
    with pytest.warns(UserWarning, match="`spacing` of this Wrapped is not used") as caught:
        bricksurf.extract(Wrapped(lopsided, spacing=(1, 2, 3)))
    assert caught[0].filename == __file__


def test_dlpack_frames_and_masks(stored, lopsided):
    count = np.count_nonzero(lopsided)
    array = lopsided.astype(np.int16)
    only_dlpack = SimpleNamespace(
        __dlpack__=array[None].__dlpack__, __dlpack_device__=array.__dlpack_device__
    )
    assert bricksurf.extract(only_dlpack).volume == pytest.approx(count)

    frames = np.stack([np.ones_like(array), array])
    assert bricksurf.extract(frames[None], frame=1).volume == pytest.approx(count)
    assert_same(bricksurf.extract(nib.Nifti1Image(frames.T, AFFINE), frame=1, space="lps"), stored[1])
    with pytest.raises(ValueError, match="no frame 2"):
        bricksurf.extract(frames, frame=2)

    for value, keys in [(7, {}), (7, {"threshold": -5}), (0, {"label": 0}), (7, {"range": (-1, 9)})]:
        masked = np.ma.masked_array(np.full_like(array, value), array == 0)
        assert bricksurf.extract(masked, **keys).volume == pytest.approx(count)


def test_probabilities_without_a_threshold_get_a_warning(desk, lopsided, recwarn):
    chances = np.where(lopsided, 0.9, 1e-4).astype(np.float32)
    for array, keys in [(chances, {"threshold": 0.5}), (chances.round(), {}), (50 * chances, {})]:
        bricksurf.extract(array, **keys)
    assert not recwarn
    with pytest.warns(UserWarning, match="probabilities"):
        bricksurf.extract(chances)
    np.save(desk / "p.npy", chances)
    for flags in [[], ["--memory", "200M"]]:
        assert "probabilities" in desk.json("extract", "p.npy", *flags, "-o", "m.ply")["warnings"][0]


def test_changed_names_and_colours_reach_the_file(desk):
    labels = bricksurf.extract_labels(np.arange(3, dtype=np.uint8).reshape(1, 1, 3))
    labels.names[1], labels.colours[1], labels.opacities[1] = "liver", (255, 0, 0), 51
    pickle.loads(pickle.dumps(labels)).save(desk / "l.glb")
    scene = trimesh.load(desk / "l.glb")
    assert scene.geometry["liver"].visual.material.baseColorFactor.tolist() == [255, 0, 0, 51]
    labels.colours[2] = (0.5, 0.5, 0.5)
    with pytest.raises(ValueError, match="whole numbers"):
        labels.save(desk / "l.glb")


def test_saddles_in_noise_leave_marching_cubes_closed_in_any_memory_order():
    field = np.pad(np.random.default_rng(5).normal(size=(9, 10, 11)), 1, constant_values=-9)
    theirs = trimesh.Trimesh(*skimage.measure.marching_cubes(field, 0)[:2], process=False)
    for array in [field, np.asfortranarray(field)]:
        ours = trimesh.Trimesh(*bricksurf.marching_cubes(array, 0)[:2], process=False)
        assert ours.is_watertight and ours.is_winding_consistent
        assert ours.volume == pytest.approx(theirs.volume, rel=0.1)
