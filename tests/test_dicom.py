"""DICOM as scanners, archives and pydicom write it."""

import shutil
from pathlib import Path

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from dicom_files import change, item
from dicom_series import write_series
from references import assert_at, corners

SAMPLES = Path(pydicom.__file__).parent / "data/test_files"


@pytest.mark.parametrize(
    "name",
    [
        "CT_small",
        "MR_small_implicit",
        "MR_small_bigendian",
        "MR_small_RLE",
        "MR_small_jp2klossless",
        "MR_small_jpeg_ls_lossless",
        "JPEGLSNearLossless_08",
        "JPEGLSNearLossless_16",
        "MR_small_padded",
        "image_dfl",
        "JPEG2000",
        "693_J2KI",
        "examples_overlay",
    ],
)
def test_pydicoms_samples_have_simpleitks_values(desk, name):
    expected = sitk.GetArrayFromImage(sitk.ReadImage(SAMPLES / f"{name}.dcm"))
    assert np.array_equal(desk.voxels(SAMPLES / f"{name}.dcm"), expected)


@pytest.mark.parametrize("name", ["rtdose", "rtdose_rle"])
def test_multi_frame_samples_have_pydicoms_values(desk, name):
    file = pydicom.dcmread(SAMPLES / f"{name}.dcm")
    assert desk.voxels(file.filename) == pytest.approx(file.pixel_array * float(file.DoseGridScaling))
    assert desk.json("inspect", file.filename)["spacing"] == [10, 10, 5]


@pytest.mark.parametrize(("codec", "syntax"), [("JPEG", "4.70"), ("JPEG2000", "4.90")])
@pytest.mark.parametrize("dtype", ["u1", "u2", "i2"])
def test_lossless_jpeg_from_gdcm(desk, codec, syntax, dtype):
    limits = np.iinfo(dtype)
    pixels = np.random.default_rng(1).integers(limits.min // 8, limits.max // 8, (1, 70, 90)).astype(dtype)
    sitk.WriteImage(sitk.GetImageFromArray(pixels[0]), desk / "a.dcm", useCompression=True, compressor=codec)
    assert pydicom.dcmread(desk / "a.dcm").file_meta.TransferSyntaxUID.endswith(syntax)
    assert np.array_equal(desk.voxels("a.dcm"), pixels)


def test_stored_bits_signs_and_a_rescale_for_each_slice(desk):
    write_series(np.zeros((2, 1, 3)), [1, 1, 1], desk / "series")
    for z in range(2):
        stored = np.array([0xFFFF, 0x0800, 0xA005], "<u2").tobytes()
        bits = {"BitsAllocated": 16, "BitsStored": 12, "HighBit": 11, "PixelRepresentation": 1}
        change(desk / f"series/image_{z}", PixelData=stored, RescaleSlope=z + 1, RescaleIntercept=-10, **bits)
    assert desk.voxels("series").tolist() == [[[-11, -2058, -5]], [[-12, -4106, 0]]]


def test_strays_are_passed_over_and_series_are_listed(desk, lopsided):
    write_series(lopsided, [1, 1, 1], desk / "Müller Ärzte/liver")
    (desk / "Müller Ärzte/notes.txt").write_text("not an image")
    for stray in ["dicomdirtests/DICOMDIR", "rtplan.dcm", "test-SR.dcm"]:
        shutil.copy(SAMPLES / stray, desk / "Müller Ärzte/liver")
    assert_at(desk.mesh("Müller Ärzte"), corners(lopsided))

    write_series(1 - lopsided, [1, 1, 1], desk / "Müller Ärzte/vein")
    shutil.make_archive(str(desk / "masks"), "zip", desk / "Müller Ärzte")
    for source in ["Müller Ärzte", "masks.zip"]:
        assert "2 series" in (message := desk.error(source)) and "vein" in message
        for way in [[source, "--series", "2"], [source, "--series", "vein"], [f"{source}/vein"]]:
            assert_at(desk.mesh(*way), corners(1 - lopsided))


def test_a_missing_doubled_or_cut_slice_is_named(desk):
    write_series(np.ones((8, 2, 2)), [1, 1, 2], desk / "series")
    (desk / "series/image_4").unlink()
    done = desk.run("extract", "series", "-o", "a.ply")
    assert "missing between image_3 and image_5" in done.stderr
    assert desk.json("inspect", "a.ply")["volume"] == 64

    shutil.copy(desk / "series/image_1", desk / "series/spare")
    assert "spare is a copy of image_1" in desk.run("extract", "series", "-o", "a.ply").stderr
    change(desk / "series/spare", SOPInstanceUID="2.25.7")
    assert "doubled: image_1 and spare" in desk.error("series")
    (desk / "series/spare").unlink()

    whole = (desk / "series/image_7").read_bytes()
    for keep in [140, 300, len(whole) - 40, len(whole) - 12, len(whole) - 1]:
        (desk / "series/image_7").write_bytes(whole[:keep])
        assert "series: image_7: " in desk.error("series")


def test_a_seg_with_overlaps_and_left_out_slices(desk):
    frames = [(1, 0, [[1, 1, 0]]), (1, 4, [[1, 0, 0]]), (2, 0, [[0, 1, 1]])]
    file = pydicom.dcmread(SAMPLES / "liver_1frame.dcm")
    file.Rows, file.Columns, file.NumberOfFrames = 1, 3, len(frames)
    file.PixelData = pydicom.pixels.pack_bits(np.array([pixels for *_, pixels in frames]))
    file.SegmentSequence = [
        item(SegmentNumber=1, SegmentLabel="one"),
        item(SegmentNumber=2, SegmentLabel="two", RecommendedDisplayCIELabValue=[16732, 45246, 42677]),
    ]
    file.PerFrameFunctionalGroupsSequence = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=[0, 0, z])],
            SegmentIdentificationSequence=[item(ReferencedSegmentNumber=number)],
        )
        for number, z, _ in frames
    ]
    file.save_as(desk / "seg.dcm")
    assert desk.voxels("seg.dcm")[:, 0].tolist() == [[1, 2, 2], [0] * 3, [0] * 3, [0] * 3, [1, 0, 0]]
    assert desk.voxels("seg.dcm", "--label", "one").sum() == 3
    assert desk.voxels("seg.dcm", "--label", "2").sum() == 2
    assert desk.voxels("seg.dcm", "--labels", "one,7").sum() == 3
    labels = desk.json("extract", "seg.dcm", "--all-labels", "-o", "seg.obj")["labels"]
    assert [(row["name"], row["voxels"]) for row in labels] == [("one", 3), ("two", 2)]
    assert "newmtl label_2\nKd 0.5020 0.0000 0.0000" in (desk / "seg.mtl").read_text()
