"""Which DICOM files make one volume, where it lies and what its values are."""

import zlib

import imagecodecs
import numpy as np
import pydicom
import pytest
from dicom_files import AXIAL, item, write_image, write_stack
from pydicom import uid
from pydicom.encaps import encapsulate
from pydicom.fileset import FileSet

CORONAL = [1, 0, 0, 0, 0, -1]
CAPTURE = {"SOPClassUID": uid.SecondaryCaptureImageStorage}


@pytest.mark.parametrize(
    "stray",
    [
        {"ImageType": ["ORIGINAL", "PRIMARY", "LOCALIZER"], "ImageOrientationPatient": CORONAL},
        {"ImageType": ["ORIGINAL", "PRIMARY", "LOCALIZER"], "SeriesInstanceUID": "2.25.9"},
        {"ImageOrientationPatient": CORONAL},
        {"ImageType": ["DERIVED", "SECONDARY", "SCREEN SAVE"]},
        CAPTURE,
        CAPTURE | {"ImagePositionPatient": None, "SeriesInstanceUID": "2.25.9"},
    ],
)
def test_pictures_among_the_slices_are_named_and_passed_over(desk, ramp, stray):
    write_stack(desk / "in", ramp)
    write_image(desk / "in/0-stray.dcm", ramp[0] + 5, z=12, **stray)
    read = desk.read("in")
    assert np.array_equal(read.voxels, ramp) and "0-stray.dcm" in read.said


@pytest.mark.parametrize(
    ("first", "second", "length"),
    [
        ({"AcquisitionNumber": 1}, {"AcquisitionNumber": 2}, 6),
        ({"AcquisitionNumber": 1}, {"AcquisitionNumber": 2, "first": 4}, 4),
        ({"AcquisitionNumber": 1}, {"AcquisitionNumber": 2, "first": 0.7}, 6),
        ({"AcquisitionNumber": 1}, {"AcquisitionNumber": 2, "first": 1}, 6),
        ({}, {"PixelSpacing": [1, 1], "InstanceNumber": lambda k: 7 + k}, 6),
        ({"EchoNumbers": 1}, {"EchoNumbers": 2}, 6),
        ({"AcquisitionTime": lambda k: f"12000{k}"}, {"AcquisitionTime": lambda k: f"12010{5 - k}"}, 6),
        ({}, {"InstanceNumber": lambda k: 7 + k}, 6),
        ({}, {"InstanceNumber": lambda k: 7 + k, "first": -2}, 5),
        ({}, {"InstanceNumber": lambda k: 7 + k, "first": 0.7}, 6),
        (
            {"AcquisitionNumber": lambda k: k // 2, "InstanceNumber": lambda k: 2 * k},
            {"AcquisitionNumber": lambda k: 3 + k // 2, "InstanceNumber": lambda k: 2 * k + 1},
            6,
        ),
    ],
)
def test_phases_are_never_mixed(desk, ramp, first, second, length):
    write_stack(desk / "in", ramp, **first)
    write_stack(desk / "in", -ramp[:length], **second)
    assert "--frame 0 to 1" in desk.error("in")
    assert np.array_equal(desk.voxels("in", "--frame", 0), ramp)
    assert np.array_equal(desk.voxels("in", "--frame", 1), -ramp[:length])


def test_phases_that_nothing_tells_apart_are_refused(desk, ramp):
    write_stack(desk / "in", ramp)
    write_stack(desk / "in", -ramp)
    assert "nothing tells which belong together" in desk.error("in", "--frame", 0)


@pytest.mark.parametrize(
    "values",
    [
        {"AcquisitionNumber": lambda k: k // 2},
        {"AcquisitionNumber": lambda k: k % 2, "InstanceNumber": lambda k: k // 2 + 3 * (k % 2)},
        {"SliceThickness": 5, "InstanceNumber": lambda k: [3, 1, 4, 6, 2, 5][k]},
    ],
)
def test_one_volume_from_several_acquisitions_stays_one(desk, ramp, values):
    write_stack(desk / "in", ramp, **values)
    read = desk.read("in")
    assert np.array_equal(read.voxels, ramp) and read.said == ""


def test_a_uid_for_each_slice_an_index_and_one_slice(desk, ramp):
    write_stack(desk / "in", ramp, SeriesInstanceUID=lambda k: f"2.25.{k + 1}")
    read = desk.read("in")
    assert np.array_equal(read.voxels, ramp) and "UID of its own" in read.said
    assert "name its folder" in desk.read(next((desk / "in").iterdir())).said

    study = {"PatientID": "0", "StudyDate": "20200101", "StudyTime": "0000", "StudyID": "1"}
    write_stack(desk / "all", ramp, StudyInstanceUID="2.25.7", Modality="CT", SeriesNumber=1, **study)
    disc = FileSet()
    for path in (desk / "all").iterdir():
        disc.add(path)
    disc.write(desk / "disc")
    assert np.array_equal(desk.voxels("disc/DICOMDIR"), ramp)


def test_series_by_place_by_number_and_by_a_name_in_any_script(desk, ramp):
    scripts = [("GB18030", "胸部"), ("ISO_IR 144", "Печень"), (["", "ISO 2022 IR 87"], "肝臓")]
    for place, (script, name) in enumerate(scripts):
        series = {"SeriesInstanceUID": f"2.25.{place + 1}", "SeriesNumber": place + 2}
        own = {"SpecificCharacterSet": script, "SeriesDescription": name}
        write_stack(desk / f"in/{place}x", ramp + place, **series, **own)
    for place, (_, name) in enumerate(scripts):
        assert desk.voxels("in", "--series", name).min() == place
    assert desk.voxels("in", "--series-number", 3).min() == 1
    by_place = desk.read("in", "--series", 3)
    assert by_place.voxels.min() == 2 and "--series-number 3" in by_place.said
    assert "SeriesNumber 4" in desk.error("in", "--series-number", 9)


def test_places_from_commas_and_from_slice_locations(desk, ramp):
    write_stack(desk / "commas", ramp)
    for path in (desk / "commas").iterdir():
        path.write_bytes(path.read_bytes().replace(b"0.5\\0.8", b"0,5\\0,8"))
    read = desk.read("commas")
    assert read.spacing == [0.8, 0.5, 2] and "commas" in read.said

    located = {"SliceLocation": lambda k: 1.5 * k, "InstanceNumber": lambda k: 9 - k}
    write_stack(desk / "located", ramp, ImagePositionPatient=None, **located)
    read = desk.read("located")
    assert np.array_equal(read.voxels, ramp) and read.spacing[2] == 1.5 and "SliceLocation" in read.said

    write_stack(desk / "bare", ramp, PixelSpacing=None)
    assert "no pixel spacing" in desk.read("bare").said


@pytest.mark.parametrize("step", [2.5, -2.5])
def test_nuclear_medicine_lies_where_its_detector_says(desk, ramp, step):
    values = {
        "SOPClassUID": uid.NuclearMedicineImageStorage,
        "ImagePositionPatient": None,
        "ImageOrientationPatient": None,
        "DetectorInformationSequence": [item(ImagePositionPatient=[1, 2, 3], ImageOrientationPatient=AXIAL)],
        "NumberOfFrames": 6,
        "SpacingBetweenSlices": step,
        "SliceVector": [1, 2, 3, 1, 2, 3],
    }
    write_image(desk / "a.dcm", ramp, ImageType=["ORIGINAL", "PRIMARY", "RECON GATED TOMO"], **values)
    read = desk.read("a.dcm", "--frame", 1)
    assert np.array_equal(read.voxels, ramp[3:][:: int(np.sign(step))])
    assert read.origin == [1, 2, min(3, 3 + 2 * step)]

    write_image(desk / "a.dcm", ramp, ImageType=["ORIGINAL", "PRIMARY", "TOMO"], **values)
    assert "projections" in desk.error("a.dcm")


@pytest.mark.parametrize(("count", "first"), [(100, 300), (65536, 0)])
def test_a_modality_lut_gives_pydicoms_values(desk, ramp, count, first):
    table = np.random.default_rng(2).integers(0, 65536, count).astype("<u2")
    lut = item(ModalityLUTType="HU")
    lut.add_new("LUTDescriptor", "US", [count % 65536, first, 16])
    lut.add_new("LUTData", "OW", table.tobytes())
    write_stack(desk / "in", ramp, ModalityLUTSequence=[lut], PixelRepresentation=0)
    expected = pydicom.pixels.apply_modality_lut(
        ramp.astype(int), pydicom.dcmread(next((desk / "in").iterdir()))
    )
    assert np.array_equal(desk.voxels("in"), expected)


@pytest.mark.parametrize("is_nested", [False, True])
def test_a_mapping_to_real_world_values_is_named_in_a_warning(desk, ramp, is_nested):
    values = {"RealWorldValueMappingSequence": [item(RealWorldValueSlope=2.0, RealWorldValueIntercept=1.0)]}
    if is_nested:
        values = {"SharedFunctionalGroupsSequence": [item(**values)]}
    write_stack(desk / "mapped", ramp, **values)
    write_stack(desk / "plain", ramp)
    assert "RealWorldValueMapping" in desk.run("extract", "mapped", "-o", "a.ply").stderr
    assert "RealWorldValueMapping" not in desk.run("extract", "plain", "-o", "b.ply").stderr
    assert np.array_equal(desk.voxels("mapped"), desk.voxels("plain"))


def test_a_mask_that_a_slope_scales_to_one(desk, lopsided):
    write_stack(desk / "in", 255 * lopsided, RescaleSlope="0.00392157", RescaleIntercept=0)
    assert np.array_equal(desk.voxels("in"), lopsided)


@pytest.mark.parametrize("padding", [-2000, 4000])
def test_padding_is_neither_selected_nor_counted(desk, padding):
    scan = np.full((4, 10, 12), padding)
    scan[:, 2:8, 2:8] = 24
    scan[:, 4:6, 4:6] = 1064
    write_stack(desk / "in", scan, RescaleIntercept=-1024, RescaleSlope=1)
    for path in (desk / "in").iterdir():
        file = pydicom.dcmread(path)
        file.add_new("PixelPaddingValue", "SS", padding)
        file.save_as(path)

    def voxels(*flags):
        return desk.json("extract", "in", *flags, "-o", "a.ply")["voxels"]

    assert voxels("--threshold", "otsu") == voxels("--threshold", 0) == 16
    assert voxels("--threshold", 0, "--memory", "64M") == 16
    assert voxels("--range=-5000,-400") == 128 and voxels() == 144
    assert np.array_equal(desk.voxels("in"), scan - 1024)


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2"])
def test_jpeg_ls_from_charls(desk, dtype):
    limits = np.iinfo(dtype)
    pixels = np.random.default_rng(1).integers(limits.min, limits.max, (70, 90)).astype(dtype)
    pixels[20:50, 10:] = 7
    bits = {"BitsAllocated": limits.bits, "BitsStored": limits.bits, "HighBit": limits.bits - 1}
    write_image(desk / "a.dcm", pixels, PixelRepresentation=int(dtype == "i2"), **bits)
    file = pydicom.dcmread(desk / "a.dcm")
    file.file_meta.TransferSyntaxUID = uid.JPEGLSLossless
    file.PixelData = encapsulate([imagecodecs.jpegls_encode(pixels.view(f"u{dtype[1]}"))])
    file.save_as(desk / "a.dcm")
    assert np.array_equal(desk.voxels("a.dcm")[0], pixels)


def test_what_holds_no_slices_is_refused_by_name_with_a_converter(desk, ramp):
    write_image(desk / "mosaic.dcm", ramp[0], ImageType=["ORIGINAL", "PRIMARY", "M", "MOSAIC"])
    assert "mosaic" in (said := desk.error("mosaic.dcm")) and "dcm2niix" in said

    write_stack(desk / "in", ramp)
    write_image(desk / "in/rs.dcm", ramp[0], SOPClassUID=uid.RTStructureSetStorage, PixelData=None)
    assert "RTSTRUCT" in (said := desk.error("in/rs.dcm")) and "plastimatch" in said
    assert "RTSTRUCT" in desk.read("in").said

    said = desk.error(pydicom.data.get_testdata_file("JPEG-lossy.dcm", download=False))
    assert "12-bit" in said and "gdcmconv" in said


def test_bytes_in_big_endian_words_and_in_deflated_frames(desk, ramp):
    pixels = ramp[0].astype("u1")
    write_image(desk / "a.dcm", pixels, BitsAllocated=8, BitsStored=8, HighBit=7, PixelRepresentation=0)
    file = pydicom.dcmread(desk / "a.dcm")
    file.add_new("PixelData", "OW", pixels.view("<u2").astype(">u2").tobytes())
    file.file_meta.TransferSyntaxUID = uid.ExplicitVRBigEndian
    pydicom.dcmwrite(desk / "words.dcm", file, implicit_vr=False, little_endian=False, force_encoding=True)
    assert np.array_equal(desk.voxels("words.dcm")[0], pixels)

    file.add_new("PixelData", "OB", encapsulate([zlib.compress(pixels.tobytes(), wbits=-15)]))
    file["PixelData"].is_undefined_length = True
    file.file_meta.TransferSyntaxUID = "1.2.840.10008.1.2.8.1"
    pydicom.dcmwrite(desk / "frames.dcm", file, implicit_vr=False, little_endian=True, force_encoding=True)
    assert np.array_equal(desk.voxels("frames.dcm")[0], pixels)
