"""Metadata that moves, scales or selects voxels is applied, or else named in a warning or a refusal."""

import gzip
import json
import struct

import h5py
import hdf5plugin
import mrcfile
import nibabel
import numcodecs
import numpy as np
import pytest
import tifffile
import trimesh
import vtk
import zarr
from dicom_files import write_stack
from PIL import Image
from vtk.util.numpy_support import numpy_to_vtk

AXES = [{"name": name, "type": "space", "unit": "millimeter"} for name in "zyx"]
SCALE = {"type": "scale", "scale": [4, 3, 2]}
SHIFT = {"type": "translation", "translation": [30, 20, 10]}


def ome(path, arrays, transforms=(SCALE, SHIFT), **image):
    """A group with an image of one level for each array."""
    group = zarr.open_group(path, mode="w")
    for name, array in arrays.items():
        group.create_array(name, data=array)
    levels = [{"path": name, "coordinateTransformations": list(transforms)} for name in arrays]
    group.attrs["ome"] = {"multiscales": [{"datasets": [own]} | (image or {"axes": AXES}) for own in levels]}
    return group


def assert_names(said, named):
    """Checks that a warning names something as not applied, or with `None` that there is no such warning."""
    assert ("is not applied" in said) == (named is not None) and (named or "") in said, said


def is_placed(read):
    return list(read.spacing) == [2, 3, 4] and list(read.origin) == [10, 20, 30]


def test_ome_coordinate_systems_and_transforms_that_are_not_applied(desk, ramp):
    systems = [{"name": "other", "axes": AXES[::-1]}, {"name": "own", "axes": AXES}]
    sequence = {"type": "sequence", "transformations": [SCALE, SHIFT], "output": {"name": "own"}}
    ome(desk / "a.zarr", {"0": ramp}, [sequence], coordinateSystems=systems)
    read = desk.read("a.zarr")
    assert is_placed(read) and np.array_equal(read.voxels, ramp) and not read.said
    for unread in [{"type": "scale", "path": "scales"}, {"type": "rotation", "rotation": np.eye(3).tolist()}]:
        ome(desk / "a.zarr", {"0": ramp}, [unread])
        assert f"`{unread['type']}` is not applied" in desk.read("a.zarr").said


def test_ome_other_images_labels_and_levels_reached_otherwise(desk, ramp):
    group = ome(desk / "a.zarr", {"raw": ramp, "seg": ramp + 1})
    group.create_group("labels").attrs["note"] = [float("nan"), -float("inf"), 'a "NaN"']
    ome(desk / "a.zarr/labels/cells", {"0": ramp})
    said = desk.read("a.zarr").said
    assert "another: seg" in said and "labels/cells" in said
    (desk / "link").symlink_to(desk / "a.zarr/seg")
    within = type(desk)(desk / "a.zarr/seg")
    for read in [desk.read("a.zarr", "--dataset", "seg"), desk.read("link"), within.read(".")]:
        assert is_placed(read) and np.array_equal(read.voxels, ramp + 1)
    assert is_placed(desk.read("a.zarr", "--dataset", "labels/cells"))


def test_bioformats2raw(desk, ramp):
    zarr.open_group(desk / "a.zarr", mode="w").attrs["bioformats2raw.layout"] = 3
    for number in range(2):
        ome(desk / f"a.zarr/{number}", {"0": ramp + number})
    read = desk.read("a.zarr")
    assert is_placed(read) and np.array_equal(read.voxels, ramp) and "another: 1" in read.said
    assert np.array_equal(desk.voxels("a.zarr", "--dataset", "1"), ramp + 1)


def test_zarr_hexadecimal_fill_and_unknown_extensions(desk):
    zarr.create_array(desk / "a.zarr", shape=(2, 3, 4), dtype="f4")
    path = desk / "a.zarr/zarr.json"
    usual = json.loads(path.read_text())
    path.write_text(json.dumps(usual | {"fill_value": "0x3fc00000"}))
    assert (desk.voxels("a.zarr") == 1.5).all()
    for key, value in [("chunk_key_encoding", {"name": "fanout"}), ("storage_transformers", [{"name": "x"}])]:
        path.write_text(json.dumps(usual | {key: value}))
        assert "not read" in desk.error("a.zarr")


@pytest.mark.parametrize(
    "checksum",
    [numcodecs.CRC32(), numcodecs.CRC32("end"), numcodecs.Adler32(), numcodecs.Fletcher32()],
    ids=str,
)
def test_zarr_checksums(desk, ramp, checksum):
    odd = ramp[:5, :9, :11].astype("u1")
    zarr.create_array(desk / "a.zarr", data=odd, chunks=odd.shape, compressors=checksum, zarr_format=2)
    assert np.array_equal(desk.voxels("a.zarr"), odd)
    chunk = desk / "a.zarr/0.0.0"
    chunk.write_bytes(chunk.read_bytes().replace(b"\x05\x06", b"\x06\x05"))
    assert "checksum" in desk.error("a.zarr")


def test_mrc_of_imod_and_relion(desk, ramp):
    shown = ramp.astype("u1")

    def written(flags=None, origin=(10, 20, 30)):
        with mrcfile.new(desk / "a.rec", (shown ^ 128).view("i1"), overwrite=True) as file:
            file.voxel_size, file.header.origin, file.header.nversion = 1, origin, 0
            file.header.map = b""
        stored = bytearray((desk / "a.rec").read_bytes())
        if flags is not None:
            stored[152:160] = b"IMOD" + struct.pack("<i", flags)
        (desk / "a.rec").write_bytes(stored)
        return desk.read("a.rec")

    for flags, sign in [(1, -1), (5, 1)]:
        read = written(flags)
        assert np.array_equal(read.voxels, shown)
        assert np.multiply(read.origin, 1e7) == pytest.approx([10 * sign, 20 * sign, 30 * sign])
    read = written(origin=(3e24, 0, 1e-40))
    assert read.origin == [0, 0, 0] and "origin" in read.said and read.voxels.min() == -128


def test_the_origin_of_imagej(desk, ramp):
    said = {"axes": "ZYX", "unit": "mm", "spacing": 4, "xorigin": -5, "yorigin": -20 / 3, "zorigin": -7.5}
    tifffile.imwrite(desk / "a.tif", ramp, imagej=True, resolution=((1, 2), (1, 3)), metadata=said)
    assert desk.read("a.tif").origin == pytest.approx([10, 20, 30])


@pytest.mark.parametrize(
    ("written", "named"),
    [
        ({"extratags": [(274, "H", 1, 1)]}, None),
        ({"extratags": [(274, "H", 1, 4)]}, "Orientation"),
        ({"extratags": [(287, "2I", 1, (3, 2))]}, "YPosition"),
        ({"extratags": [(33550, "d", 3, (2, 2, 0))]}, "GeoTIFF"),
        ({"imagej": True, "metadata": {"axes": "ZYX", "cf": 0, "c0": -32768, "c1": 1}}, "-32768 + 1·x"),
        ({"ome": True, "metadata": {"axes": "ZYX", "Plane": {"PositionX": [0.0] * 8}}}, None),
        ({"ome": True, "metadata": {"axes": "ZYX", "Plane": {"PositionX": [7.0] * 8}}}, "stage position"),
    ],
)
def test_tiff_metadata_that_is_not_applied_is_named(desk, written, named):
    tifffile.imwrite(desk / "a.tif", np.ones((8, 5, 6), "u2"), **written)
    assert_names(desk.read("a.tif").said, named)


@pytest.mark.parametrize("suffix", ["png", "jpg"])
@pytest.mark.parametrize(("orientation", "named"), [(1, None), (6, "Exif orientation")])
def test_an_exif_orientation_is_named(desk, suffix, orientation, named):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(np.ones((3, 4), "u1")).save(desk / f"a.{suffix}", exif=exif)
    assert_names(desk.read(f"a.{suffix}").said, named)


@pytest.mark.parametrize(("dpi", "named"), [(96, None), (2540, "2540 dpi")])
def test_the_resolution_of_a_png_is_named(desk, dpi, named):
    Image.fromarray(np.ones((3, 4), "u1")).save(desk / "a.png", dpi=(dpi, dpi))
    assert_names(desk.read("a.png").said, named)


@pytest.mark.parametrize(
    ("field", "named"),
    [
        ("AnatomicalOrientation = RAI", None),
        ("AnatomicalOrientation = LPI", "AnatomicalOrientation"),
        ("TransformMatrix = 0 1 0 1 0 0 0 0 1\nCenterOfRotation = 0 0 0", None),
        ("TransformMatrix = 0 1 0 1 0 0 0 0 1\nCenterOfRotation = 0 3 0", "CenterOfRotation"),
        ("ElementToIntensityFunctionOffset = -1024", "ElementToIntensityFunction"),
    ],
)
def test_metaimage_fields_that_are_not_applied_are_named(desk, field, named):
    header = f"NDims = 3\nDimSize = 2 2 2\n{field}\nElementType = MET_UCHAR\nElementDataFile = LOCAL\n"
    (desk / "a.mha").write_bytes(header.encode() + bytes(8))
    assert_names(desk.read("a.mha").said, named)


@pytest.mark.parametrize(("value", "named"), [("nan", None), ("3.5", "old max")])
def test_the_range_of_a_quantised_nrrd_is_named(desk, value, named):
    header = f"NRRD0004\ntype: uchar\ndimension: 3\nsizes: 2 2 2\nencoding: raw\nold max: {value}\n\n"
    (desk / "a.nrrd").write_bytes(header.encode() + bytes(8))
    assert_names(desk.read("a.nrrd").said, named)


@pytest.mark.parametrize(
    ("attributes", "named"),
    [
        ({"offset": [0, 0, 0], "scale_factor": 1}, None),
        ({"offset": [0, 40, 0]}, "`offset`"),
        ({"affine": np.eye(4).tolist()}, "`affine`"),
        ({"add_offset": -1024}, "`add_offset`"),
    ],
)
def test_attributes_that_are_not_applied_are_named(desk, ramp, attributes, named):
    zarr.create_array(desk / "a.zarr", data=ramp, attributes=attributes)
    assert_names(desk.read("a.zarr").said, named)


def test_coordinates_beside_a_zarr_array_are_named(desk, ramp):
    group = zarr.open_group(desk / "a.zarr", mode="w")
    group.create_array("image", data=ramp, dimension_names=list("zyx"))
    assert_names(desk.read("a.zarr", "--dataset", "image").said, None)
    group.create_array("z", data=np.arange(len(ramp)) * 2.5)
    assert_names(desk.read("a.zarr", "--dataset", "image").said, "coordinates")


def test_the_dimension_scales_of_hdf5_are_named(desk, hdf5, ramp):
    with h5py.File(desk / "a.h5", "w") as file:
        file["image"], file["z"] = ramp, np.arange(len(ramp)) * 2.5
        file["z"].make_scale()
        file["image"].dims[0].attach_scale(file["z"])
    assert_names(desk.read("a.h5").said, "coordinates")


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_one_slice_of_many_names_its_folder(desk, suffix):
    for name, is_hinted in [("s9", False), ("s10", True)]:
        Image.fromarray(np.ones((3, 4), "u1")).save(desk / f"{name}.{suffix}")
        assert ("name its folder" in desk.read(f"{name}.{suffix}").said) == is_hinted


def test_gzipped_dicom(desk, ramp):
    write_stack(desk / "ct", ramp)
    for path in list((desk / "ct").iterdir()):
        path.with_name(path.name + ".gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    assert np.array_equal(desk.voxels("ct"), ramp)
    assert desk.voxels(next((desk / "ct").iterdir())).shape == (1, 10, 12)


@pytest.mark.parametrize("block", [0, 256])
def test_lz4_in_hdf5(desk, hdf5, ramp, block):
    mixed = np.concatenate([ramp // 100, ramp * 7919])
    with h5py.File(desk / "a.h5", "w") as file:
        file.create_dataset("a", data=mixed, chunks=(5, 10, 12), **hdf5plugin.LZ4(block))
        start = file["a"].id.get_chunk_info(0).byte_offset
    assert np.array_equal(desk.voxels("a.h5"), mixed)
    stored = bytearray((desk / "a.h5").read_bytes())
    stored[start + 12] = 0x7F
    (desk / "a.h5").write_bytes(stored)
    assert "a.h5" in desk.error("a.h5")


def test_an_mgz_with_a_record_for_each_of_many_frames(desk, ramp):
    frames = np.stack([ramp.T + frame for frame in range(100)], -1).astype("i2")
    stored = nibabel.MGHImage(frames, np.eye(4)).to_bytes() + bytes(100 * 14_000)
    (desk / "a.mgz").write_bytes(gzip.compress(stored))
    assert np.array_equal(desk.voxels("a.mgz", "--frame", 99), ramp + 99)


def write_legacy(path, data, array, is_binary=True):
    data.SetDimensions(array.shape[::-1])
    data.GetPointData().SetScalars(numpy_to_vtk(array.ravel(), deep=True))
    writer = vtk.vtkDataSetWriter()
    writer.SetInputData(data)
    writer.SetFileName(str(path))
    writer.SetFileType(2 if is_binary else 1)
    writer.Write()


@pytest.mark.parametrize("is_binary", [False, True])
def test_a_rectilinear_grid_with_strings(desk, ramp, is_binary):
    grid, notes = vtk.vtkRectilinearGrid(), vtk.vtkStringArray()
    notes.SetName("notes")
    for note in ["", "two words\nORIGIN 1 1 1", "x" * 100, "y" * 20_000]:
        notes.InsertNextValue(note)
    grid.GetFieldData().AddArray(notes)
    grid.SetXCoordinates(numpy_to_vtk(10 + 2 * np.arange(12, dtype="f4"), deep=True))
    grid.SetYCoordinates(numpy_to_vtk(20 + 3 * np.arange(10, dtype="i4"), deep=True))
    grid.SetZCoordinates(numpy_to_vtk(30 + 4 * np.arange(6.0), deep=True))
    write_legacy(desk / "a.vtk", grid, ramp, is_binary)
    read = desk.read("a.vtk")
    assert is_placed(read) and np.array_equal(read.voxels, ramp)
    grid.SetZCoordinates(numpy_to_vtk(np.arange(6.0) ** 2, deep=True))
    write_legacy(desk / "a.vtk", grid, ramp, is_binary)
    assert "Z_COORDINATES are not evenly spaced" in desk.error("a.vtk")


@pytest.mark.parametrize("suffix", ["vtk", "tif"])
def test_a_folder_of_vtk_or_tiff_masks(desk, ramp, suffix):
    (desk / "masks").mkdir()
    labels = ramp % 3
    for label, name in [(1, "cell"), (2, "nucleus")]:
        mask, path = (labels == label).astype("i2"), desk / f"masks/{name}.{suffix}"
        if suffix == "vtk":
            write_legacy(path, vtk.vtkImageData(), mask)
        else:
            tifffile.imwrite(path, mask)
    assert np.array_equal(desk.voxels("masks"), labels)


U_SHAPE = [(0, 0), (3, 0), (6, 0), (6, 4), (4, 4), (4, 2), (2, 2), (2, 4), (0, 4)]
DART = [(0, 0), (2, 1), (4, 0), (2, 3)]


@pytest.mark.parametrize("outline, area", [(U_SHAPE, 20), (DART, 4)])
def test_concave_faces_from_any_first_corner(desk, outline, area):
    count = len(outline)
    rim = np.linalg.norm(np.subtract(outline, np.roll(outline, 1, 0)), axis=1).sum()
    for first in range(count):
        ring = [(first + i) % count + 1 for i in range(count)]
        faces = [ring[::-1], [i + count for i in ring]]
        faces += [[a, b, b + count, a + count] for a, b in zip(ring, np.roll(ring, -1), strict=True)]
        lines = [f"v {x} {y} {z}" for z in [0, 1] for x, y in outline]
        (desk / "a.obj").write_text("\n".join(lines + ["f " + " ".join(map(str, own)) for own in faces]))
        found = desk.json("inspect", "a.obj")
        assert (found["area"], found["volume"]) == pytest.approx((2 * area + rim, area))
        assert found["crossings"] == 0


def test_the_labels_of_another_programs_vtp_are_missed_aloud(desk):
    ball = vtk.vtkSphereSource()
    ball.Update()
    labels = numpy_to_vtk(np.tile([1, 0], (ball.GetOutput().GetNumberOfCells(), 1)), deep=True)
    labels.SetName("BoundaryLabels")
    ball.GetOutput().GetCellData().AddArray(labels)
    writer = vtk.vtkXMLPolyDataWriter()
    writer.SetInputData(ball.GetOutput())
    writer.SetFileName(str(desk / "a.vtp"))
    writer.Write()
    assert (
        "BoundaryLabels are left out"
        in desk.run("smooth", "a.vtp", "--smooth", "taubin", "-o", "b.vtp").stderr
    )


@pytest.mark.parametrize("dtype, code, is_normalised", [("i2", 5122, True), ("u1", 5121, False)])
def test_a_quantised_glb(desk, dtype, code, is_normalised):
    box = trimesh.creation.box()
    one = np.iinfo(dtype).max if is_normalised else 1
    points = np.pad((box.vertices > 0) * one, [(0, 0), (0, 1)]).astype(dtype)
    arrays = [points.tobytes(), box.faces.astype("u2").tobytes()]
    positions = {"componentType": code, "normalized": is_normalised, "min": [0] * 3, "max": [int(one)] * 3}
    scene = {
        "asset": {"version": "2.0"},
        "extensionsUsed": ["KHR_mesh_quantization"],
        "extensionsRequired": ["KHR_mesh_quantization"],
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0, "scale": [0.002, 0.003, 0.004]}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
        "accessors": [
            {"bufferView": 0, "count": 8, "type": "VEC3"} | positions,
            {"bufferView": 1, "count": 36, "type": "SCALAR", "componentType": 5123},
        ],
        "bufferViews": [
            {"buffer": 0, "byteLength": len(arrays[0]), "byteStride": points.strides[0]},
            {"buffer": 0, "byteLength": len(arrays[1]), "byteOffset": len(arrays[0])},
        ],
        "buffers": [{"byteLength": sum(map(len, arrays))}],
    }
    text = json.dumps(scene).encode()
    chunks = [(b"JSON", text + b" " * (-len(text) % 4)), (b"BIN\0", b"".join(arrays))]
    body = b"".join(struct.pack("<I", len(own)) + kind + own for kind, own in chunks)
    (desk / "a.glb").write_bytes(b"glTF" + struct.pack("<II", 2, 12 + len(body)) + body)
    assert desk.json("inspect", "a.glb")["volume"] == pytest.approx(24, rel=1e-5)
