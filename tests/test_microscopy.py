"""Axes, units and folders of slices, as microscopes and their programs write them."""

import json
import shutil

import h5py
import hdf5plugin
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image


def arranged(ramp, axes):
    """The ramp as channel 1 of 2, if the axes have one, in their order."""
    whole = np.stack([-ramp, ramp]) if "C" in axes else ramp
    return whole.transpose(["CZYX"[-whole.ndim :].index(letter) for letter in axes])


def frame(axes):
    return ["--frame", 1] * ("C" in axes)


@pytest.mark.parametrize("axes", ["CZYX", "ZCYX", "ZYXC", "XYZ", "YXZ", "XYZC"])
def test_named_axes_in_tiff_hdf5_and_zarr(desk, hdf5, ramp, axes):
    array = arranged(ramp, axes)
    tifffile.imwrite(desk / "a.tif", array, metadata={"axes": axes}, photometric="minisblack")
    with h5py.File(desk / "a.h5", "w") as file:
        file["data"] = array
        file["data"].attrs["axistags"] = json.dumps({"axes": [{"key": key} for key in axes.lower()]})
    zarr.create_array(desk / "a.zarr", data=array, dimension_names=list(axes.lower()))
    for name in ["a.tif", "a.h5", "a.zarr"]:
        assert np.array_equal(desk.voxels(name, *frame(axes)), ramp), name
        assert "C" not in axes or "--frame" in desk.error(name)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("axes", ["CZYX", "ZYXC"])
def test_unnamed_channels_are_the_short_axis(desk, ramp, axes, order):
    array = np.asarray(arranged(ramp, axes), order=order)
    np.save(desk / "a.npy", array)
    np.savez_compressed(desk / "a.npz", volume=array, spacing=[1, 2, 3])
    tifffile.imwrite(desk / "a.tif", array)
    for name in ["a.npy", "a.npz", "a.tif"]:
        read = desk.read(name, "--frame", 1)
        assert np.array_equal(read.voxels, ramp), name
        assert ("taken for channels" in read.said) == (axes == "ZYXC")
        assert ("`spacing` is not used" in read.said) == (name == "a.npz")


def test_channels_become_depth_only_aloud(desk, ramp):
    tifffile.imwrite(desk / "imagej.tif", ramp, imagej=True)
    three = ramp[:3].astype("u2")
    tifffile.imwrite(desk / "three.tif", three, photometric="rgb", planarconfig="separate")
    for name, expected, word in [("imagej.tif", ramp, "6 channels"), ("three.tif", three, "3 planes")]:
        read = desk.read(name)
        assert np.array_equal(read.voxels, expected) and word in read.said


@pytest.mark.parametrize("planar", ["contig", "separate"])
def test_measurements_within_a_page_are_frames(desk, ramp, planar):
    array = arranged(ramp, "ZYXC" if planar == "contig" else "ZCYX")
    tifffile.imwrite(desk / "a.tif", array, photometric="minisblack", planarconfig=planar, metadata=None)
    assert np.array_equal(desk.voxels("a.tif", "--frame", 1), ramp)


def test_ome_tiff_with_several_images(desk, ramp):
    def write(*images):
        with tifffile.TiffWriter(desk / "a.ome.tif") as file:
            for name, array in images:
                sizes = {"PhysicalSizeX": 5, "PhysicalSizeXUnit": "Å", "PhysicalSizeY": 2, "PhysicalSizeZ": 3}
                file.write(array, metadata={"axes": "ZYX"[-array.ndim :], "Name": name} | sizes)

    write(("overview", ramp[0, :5, :5]), ("stack", ramp))
    read = desk.read("a.ome.tif")
    assert np.array_equal(read.voxels, ramp) and "overview" in read.said
    assert read.spacing == pytest.approx([5e-7, 2e-3, 3e-3])
    write(("left", ramp), ("right", -ramp))
    assert "--dataset" in desk.error("a.ome.tif")
    assert np.array_equal(desk.voxels("a.ome.tif", "--dataset", "right"), -ramp)


@pytest.mark.parametrize(
    ("unit", "length"),
    [(b"\xb5m", 1e-3), ("μm".encode(), 1e-3), (b"\\u00C5", 1e-7), (b"\xc5", 1e-7), (b"cubit", 1)],
)
def test_units_in_any_encoding(desk, ramp, unit, length):
    description = b"ImageJ=1.54f\nimages=6\nslices=6\nspacing=2\nunit=" + unit
    tifffile.imwrite(desk / "a.tif", ramp, description=description, metadata=None, resolution=(2, 4))
    header = (
        b'NRRD0005\ntype: uchar\ndimension: 3\nsizes: 1 1 1\nencoding: raw\nspacings: 0.5 0.25 2\nunits: "'
    )
    (desk / "a.nrrd").write_bytes(header + b'" "'.join([unit] * 3) + b'"\n\n\1')
    for name in ["a.tif", "a.nrrd"]:
        read = desk.read(name)
        assert read.spacing == pytest.approx(np.multiply([0.5, 0.25, 2], length), rel=1e-9)
        assert ("cubit" in read.said) == (unit == b"cubit")


def test_a_spacing_attribute_is_used_or_named(desk, hdf5, ramp):
    for attributes, spacing in [({}, [1, 1, 1]), ({"units": ["nm"] * 3}, [4e-6, 5e-6, 4e-5])]:
        attributes = attributes | {"resolution": [40, 5, 4]}
        with h5py.File(desk / "a.h5", "w") as file:
            file.create_dataset("group/data", data=ramp).attrs.update(attributes)
        zarr.create_array(desk / "a.zarr", data=ramp, attributes=attributes, overwrite=True)
        for name in ["a.h5", "a.zarr"]:
            read = desk.read(name)
            assert read.spacing == pytest.approx(spacing, rel=1e-9) and "`resolution`" in read.said


def test_lzw_tiles_of_every_fit(desk):
    random = np.random.default_rng(3)
    for shape, tile, planar in [((32, 32), 16, False), ((50, 70), 32, False), ((33, 47), 16, True)]:
        for compression, predictor in [("lzw", False), ("lzw", True), (None, False)]:
            masks = np.zeros((24, 2, *shape), "u2")
            for mask in masks.reshape(-1, *shape):
                top, bottom, left, right = random.integers(0, 12, 4)
                mask[top : -bottom - 1, left : -right - 1] = random.choice([1, 257])
            layout = {"planarconfig": "separate"} if planar else {}
            coding = {"compression": compression, "predictor": predictor, "tile": (tile, tile)}
            own = {"photometric": "minisblack", "metadata": {"axes": "ZCYX"}}
            tifffile.imwrite(desk / "a.tif", masks, **layout, **coding, **own)
            assert np.array_equal(desk.voxels("a.tif", "--frame", 1), masks[:, 1])


def test_half_floats_everywhere(desk, hdf5, ramp):
    halves = (ramp / 7).astype("f2")
    halves[:2] = 1.5
    tifffile.imwrite(desk / "a.tif", halves, byteorder=">")
    mrcfile.write(desk / "a.mrc", halves)
    with h5py.File(desk / "a.h5", "w") as file:
        file.create_dataset("data", data=halves, **hdf5plugin.Blosc())
    for version in [2, 3]:
        own = {"zarr_format": version, "chunks": (2, 10, 12), "fill_value": 1.5}
        zarr.create_array(desk / f"{version}.zarr", data=halves, **own)
    for name in ["a.tif", "a.mrc", "a.h5", "2.zarr", "3.zarr"]:
        assert np.array_equal(desk.voxels(name), halves), name


@pytest.mark.parametrize("version", [2, 3])
def test_zipped_zarr_and_a_shards_checksum(desk, ramp, version):
    shards = {"shards": (4, 8, 8)} if version == 3 else {}
    group = zarr.open_group(desk / "a.zarr", mode="w", zarr_format=version)
    group.create_array("raw", data=ramp, chunks=(2, 4, 4), **shards)
    shutil.make_archive(str(desk / "within"), "zip", desk / "a.zarr")
    shutil.make_archive(str(desk / "round"), "zip", desk.folder, "a.zarr")
    for name in ["within.zip", "round.zip", "round.zip/a.zarr/raw"]:
        assert np.array_equal(desk.voxels(name), ramp)
    if shards:
        shard = desk / "a.zarr/raw/c/0/0/0"
        content = shard.read_bytes()
        # The last two chunks change places, and each still decodes.
        shard.write_bytes(content[:-36] + content[-20:-4] + content[-36:-20] + content[-4:])
        assert "checksum" in desk.error("a.zarr")


@pytest.mark.parametrize("dtype", ["i1", "<i2", ">i2", "u2", ">f4"])
def test_mrc_with_its_axes_origin_and_extended_header(desk, ramp, dtype):
    with mrcfile.new(desk / "a.map.gz", ramp.astype(dtype), compression="gzip") as file:
        file.voxel_size = (2, 3, 4)
        file.set_extended_header(np.zeros(80, "V1"))
        file.header.mapc, file.header.mapr, file.header.maps = 3, 1, 2
        file.nstart = (5, 6, 7)
    read = desk.read("a.map.gz")
    assert np.array_equal(read.voxels, ramp.astype(dtype))
    assert np.multiply(read.steps, 1e7) == pytest.approx(np.array([[0, 0, 4], [2, 0, 0], [0, 3, 0]]))
    assert np.multiply(read.origin, 1e7) == pytest.approx([12, 21, 20])


def test_imaris_channels_padding_and_extents(desk, hdf5, ramp):
    def letters(owner, **values):
        owner.attrs.update({name: np.frombuffer(str(text).encode(), "S1") for name, text in values.items()})

    with h5py.File(desk / "a.ims", "w") as file:
        for level, channel in np.ndindex(2, 2):
            group = file.create_group(f"DataSet/ResolutionLevel {level}/TimePoint 0/Channel {channel}")
            group["Data"] = np.pad(ramp + channel + 9 * level, [(0, 2), (0, 6), (0, 4)], constant_values=9)
            letters(group, ImageSizeX=12, ImageSizeY=10, ImageSizeZ=6)
        extents = {"ExtMin0": 1, "ExtMax0": 7, "ExtMin1": 0, "ExtMax1": 10, "ExtMin2": -6, "ExtMax2": 6}
        letters(file.create_group("DataSetInfo/Image"), Unit="µm", **extents)
    read = desk.read("a.ims", "--frame", 1)
    assert np.array_equal(read.voxels, ramp + 1)
    assert read.spacing + read.origin == pytest.approx([5e-4, 1e-3, 2e-3, 1.25e-3, 5e-4, -5e-3])


def slices(desk, volume, names):
    (desk / "in").mkdir(exist_ok=True)
    for pixels, name in zip(volume, names, strict=True):
        Image.fromarray(pixels.astype("u2")).save(desk / f"in/{name}.png")


@pytest.mark.parametrize(
    "names",
    [
        [f"z_{k}" for k in range(-3, 3)],
        [f"z{k}" for k in range(-3, 3)],
        [f"z_{k}" for k in range(-6, 0)],
        [f"slice-{k}" for k in range(8, 14)],
        [f"{k:+03}" for k in range(-2, 4)],
        [f"at_{k / 4}mm" for k in range(-2, 4)],
        [f"scan7_{k}_{99 - 7 * k}" for k in range(6)],
    ],
)
def test_slices_follow_their_numbers_and_a_preview_is_passed_over(desk, ramp, names):
    slices(desk, ramp, names)
    slices(desk, ramp[:1], [f"{names[0]}_spr"])
    read = desk.read("in")
    assert np.array_equal(read.voxels, ramp) and "_spr.png" in read.said and "missing" not in read.said


@pytest.mark.parametrize("pattern", ["c_z{z:02}_ch{c:02}", "C{c}-img{z}", "{name}_{z}"])
def test_two_stacks_in_one_folder_are_two_frames(desk, ramp, pattern):
    for channel, name in enumerate(["dapi", "gfp"]):
        slices(desk, ramp + channel, [pattern.format(z=z, c=channel, name=name) for z in range(6)])
    assert "stacks" in desk.error("in")
    assert np.array_equal(desk.voxels("in", "--frame", 1), ramp + 1)


def test_colours_of_one_brightness_are_kept_apart_by_a_table(desk, lopsided):
    labels = lopsided * np.arange(1, 5, dtype="u1")[:, None, None]
    (desk / "in").mkdir()
    for z, blue in enumerate(labels):
        Image.fromarray(np.dstack([0 * blue, 0 * blue, blue])).save(desk / f"in/{z}.png")
    assert "--label-table" in desk.read("in").said
    (desk / "table.txt").write_text("".join(f"{300 * k} part{k} 0 0 {k} 255\n" for k in range(1, 5)))
    found = desk.json("extract", "in", "--label-table", "table.txt", "--all-labels", "-o", "a.glb")["labels"]
    assert [(row["label"], row["voxels"]) for row in found] == [
        (300 * k, (labels == k).sum()) for k in range(1, 5)
    ]


def test_other_formats_are_refused_by_name_with_a_converter(desk, hdf5, ramp):
    (desk / "a.n5/raw").mkdir(parents=True)
    (desk / "a.n5/attributes.json").write_text('{"n5": "2.0.0"}')
    (desk / "a.n5/raw/attributes.json").write_text("{}")
    (desk / "a.am").write_text("# AmiraMesh BINARY-LITTLE-ENDIAN 2.1\n")
    with h5py.File(desk / "a.mnc", "w") as file:
        file["minc-2.0/image/0/image"] = ramp
    with h5py.File(desk / "a.h5", "w") as file:
        file.create_dataset("data", data=ramp // 99, **hdf5plugin.Zstd())
    refusals = {"a.n5": "N5 n5-copy", "a.am": "Amira Fiji", "a.mnc": "MINC mnc2nii", "a.h5": "Zstandard gzip"}
    for name, words in refusals.items():
        assert all(word in desk.error(name) for word in words.split()), desk.error(name)
