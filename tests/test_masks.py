"""Masks, labels and headers, as medical tools write them."""

import gzip

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
import vtk
from references import assert_at, assert_where_itk_puts_it, corners
from vtk.util.numpy_support import numpy_to_vtk

TURN = np.array([[0, -1, 0], [0.6, 0, -0.8], [0.8, 0, 0.6]])


def save(path, volume, affine=None):
    path.parent.mkdir(exist_ok=True)
    nibabel.save(nibabel.Nifti1Image(volume.T, np.eye(4) if affine is None else affine), path)


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4"])
@pytest.mark.parametrize("greatest", [1, 7, 90])
def test_labels_that_nibabel_scaled_are_whole_again(desk, ramp, dtype, greatest):
    labels = (ramp % (greatest + 1)).astype(float)
    nibabel.save(nibabel.Nifti1Image(labels.T, np.eye(4), dtype=dtype), desk / "a.nii.gz")
    assert np.array_equal(desk.voxels("a.nii.gz"), labels)
    assert desk.json("extract", "a.nii.gz", "--label", 1, "-o", "a.ply")["voxels"] == (labels == 1).sum()

    nibabel.save(nibabel.Nifti1Image(ramp.T / 7, np.eye(4), dtype=dtype), desk / "grey.nii")
    assert desk.voxels("grey.nii") == pytest.approx(nibabel.load(desk / "grey.nii").get_fdata().T, abs=1e-4)


def test_names_in_a_nifti_extension(desk, lopsided):
    image = nibabel.Nifti1Image(7 * lopsided.T, np.eye(4))
    label = '<Label Key="7" Red="1" Green="0" Blue="0.2" Alpha="1"><![CDATA[vena cava <1>]]></Label>'
    table = f"<CaretExtension><LabelTable>{label}</LabelTable></CaretExtension>"
    for code, text in [(6, "a comment"), (30, table)]:
        image.header.extensions.append(nibabel.nifti1.Nifti1Extension(code, text.encode()))
    nibabel.save(image, desk / "a.nii.gz")
    assert desk.json("inspect", "a.nii.gz")["names"] == {"7": "vena cava <1>"}
    desk.json("extract", "a.nii.gz", "--all-labels", "-o", "a.obj")
    assert "Kd 1.0000 0.0000 0.2000" in (desk / "a.mtl").read_text()


@pytest.fixture
def organs(desk):
    """A liver with a cyst in it, and a vein through both."""
    masks = {name: np.zeros((8, 10, 12), "u1") for name in ["cyst", "liver", "vein"]}
    masks["liver"][1:7, 1:9, 1:9] = masks["cyst"][3:5, 3:6, 3:6] = 1
    masks["vein"][3:5, 4:6, :] = 255
    for name, mask in masks.items():
        save(desk / f"in/{name}.nii.gz", mask)
    return masks


@pytest.mark.parametrize("flags", [[], ["--smooth", "faithful", "--manifold"], ["--triangles", 300]])
def test_overlapping_masks_of_a_folder_each_come_out_whole(desk, organs, ramp, flags):
    save(desk / "in/scan.nii.gz", ramp)
    report = desk.json("extract", "in", "--all-labels", *flags, "-o", "a.glb")
    found = {row["name"]: (row["voxels"], row["volume"]) for row in report["labels"]}
    counts = {name: np.count_nonzero(mask) for name, mask in organs.items()}
    assert found == {name: (count, pytest.approx(count, rel=0.02)) for name, count in counts.items()}
    assert "--triangles" not in flags or report["triangles"] <= 300


def test_a_folder_of_masks_by_name_and_on_one_grid(desk, organs):
    assert_at(desk.mesh("in", "--label", "cyst", "--space", "index"), corners(organs["cyst"]))
    some = ["--labels", "cyst,liver", "--crop", "0:5,:,:"]
    found = desk.json("extract", "in", "--all-labels", *some, "-o", "a.vtp")["labels"]
    assert [row["voxels"] for row in found] == [organs[name][..., :5].sum() for name in ["cyst", "liver"]]
    save(desk / "in/spleen.nii.gz", organs["cyst"], np.diag([2, 1, 1, 1]))
    assert "different grids" in desk.error("in")


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "f4"])
def test_mgz_lies_where_nibabel_puts_it(desk, lopsided, dtype):
    affine = nibabel.affines.from_matvec(TURN * [0.8, 0.5, 2.5], [10, -20, 30])
    both = np.stack([1 - lopsided, lopsided]).astype(dtype)
    nibabel.save(nibabel.MGHImage(both.T, affine), desk / "a.mgz")
    expected = nibabel.affines.apply_affine(affine, corners(lopsided))
    assert_at(desk.mesh("a.mgz", "--frame", 1, "--space", "ras"), expected)


def test_nrrd_in_capitals_and_over_the_end_of_a_gzip(desk, ramp):
    (desk / "a.gz").write_bytes(gzip.compress(b"another header" + ramp.astype(">i2").tobytes()))
    header = (
        "NRRD0005\nendian:=little\nType: SHORT\nDimension: 3\nSizes: 12 10 6\nEncoding: GZIP\nEndian: BIG\n"
    )
    extents = "Axis Mins: 0 0 0\nAxis Maxs: 11 18 15\nCenters: NODE NODE NODE\n"
    (desk / "a.nhdr").write_text(header + extents + "Byte Skip: -1\nData File: a.gz\n")
    read = desk.read("a.nhdr")
    assert np.array_equal(read.voxels, ramp) and read.spacing == [1, 2, 3]


def test_metaimage_header_size_and_channels_as_itk_reads_them(desk, ramp):
    header = (
        "NDims = 3\nDimSize = 12 10 6\nElementType = MET_SHORT\nHeaderSize = 256\nElementDataFile = LOCAL\n"
    )
    (desk / "a.mha").write_bytes(header.encode().ljust(256) + ramp.tobytes())
    assert np.array_equal(desk.voxels("a.mha"), sitk.GetArrayFromImage(sitk.ReadImage(desk / "a.mha")))
    sitk.WriteImage(sitk.GetImageFromArray(np.stack([-ramp, ramp], axis=3), isVector=True), desk / "b.mha")
    assert np.array_equal(desk.voxels("b.mha", "--frame", 1), ramp)


def test_a_legacy_vtk_image_from_itk(desk, lopsided):
    image = sitk.GetImageFromArray(lopsided.astype("i2"))
    image.SetSpacing([0.8, 0.5, 2.5])
    image.SetOrigin([-20, 30, 100])
    sitk.WriteImage(image, desk / "a.vtk")
    assert_where_itk_puts_it(desk.mesh("a.vtk"), image, lopsided)
    assert desk.json("inspect", "a.vtk")["kind"] == "volume"


WAYS = {
    "a.vtk": ["FileTypeToASCII", "FileTypeToBinary"],
    "a.vti": [
        "DataModeToAscii",
        "DataModeToBinary",
        "DataModeToBinary CompressorTypeToNone",
        "DataModeToAppended HeaderTypeToUInt64",
        "CompressorTypeToLZ4 ByteOrderToBigEndian",
        "Raw",
        "Raw CompressorTypeToNone",
    ],
}


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("dtype", ["u1", "f8"])
def test_vtk_images_in_every_coding(desk, ramp, dtype, on_cells):
    image = vtk.vtkImageData()
    image.SetExtent(2, 13 + on_cells, 0, 9 + on_cells, -1, 4 + on_cells)
    image.SetSpacing(0.8, 0.5, 2.5)
    image.SetOrigin(-20, 30, 100)
    image.SetDirectionMatrix(TURN.ravel())
    data = image.GetCellData() if on_cells else image.GetPointData()
    for name, values, add in [("other", -ramp, data.AddArray), ("own", ramp.astype(dtype), data.SetScalars)]:
        array = numpy_to_vtk(values.ravel(), deep=True)
        array.SetName(name)
        add(array)
    first = [0.0] * 3
    image.TransformContinuousIndexToPhysicalPoint(np.add([2, 0, -1], on_cells / 2), first)
    for name, way in [(file, way) for file in WAYS for way in WAYS[file]]:
        writer = vtk.vtkXMLImageDataWriter() if name == "a.vti" else vtk.vtkStructuredPointsWriter()
        for setting in way.split():
            writer.EncodeAppendedDataOff() if setting == "Raw" else getattr(writer, f"Set{setting}")()
        if name == "a.vti":
            writer.SetBlockSize(256)
        writer.SetFileName(str(desk / name))
        writer.SetInputData(image)
        writer.Write()
        read = desk.read(name)
        assert np.array_equal(read.voxels, ramp.astype(dtype)) and "other" in read.said, way
        assert np.array_equal(desk.voxels(name, "--dataset", "other"), -ramp)
        if name == "a.vti":
            assert read.origin == pytest.approx(first)
            assert np.transpose(read.steps) == pytest.approx(TURN * [0.8, 0.5, 2.5])
