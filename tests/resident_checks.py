"""Python's side of arrays on a device. `test_stages_on_device.py` runs these on the stand-in."""

import gc
import json
import os
import re
import sys
import types
import weakref

import bricksurf
import numpy as np
import pytest
from conftest import ROOT
from cuda_arrays import BFLOAT, CUDA, OnDevice, has_context, tally, view
from scipy.ndimage import gaussian_filter

RANDOM = np.random.default_rng(8)
SCORES = gaussian_filter(RANDOM.normal(size=(4, 14, 17, 70)), (0, 1.5, 1.5, 1.5)).astype(np.float32)
LABELS = SCORES.argmax(axis=0)
AFFINE = np.array([[0.7, 0.1, 0, -90], [0, -0.8, 0.2, 40], [0.1, 0, 2.5, 300], [0, 0, 0, 1]])


def assert_same(found, expected):
    if isinstance(expected, bricksurf.Labels):
        assert list(found) == list(expected) == list(found.to_host())
        for label, mesh in expected.items():
            assert_same(found[label], mesh)
            assert found.to_host()[label].vertices.tobytes() == mesh.vertices.tobytes()
        return
    assert view(found.vertices).tobytes() == expected.vertices.tobytes()
    assert view(found.faces).dtype == np.int32 and np.array_equal(view(found.faces), expected.faces)
    assert found.vertices.shape == expected.vertices.shape and found.space == expected.space
    assert found.to_host().faces.tobytes() == expected.faces.tobytes()


RESIDENT = [
    {},
    {"label": 2, "smooth": "faithful", "affine": AFFINE},
    {"label": 1, "smooth": "taubin", "crop": np.s_[3:68, 1:, :9], "space": "index"},
    {"all_labels": True},
    {"all_labels": True, "smooth": "faithful", "spacing": (1, 2, 3), "axes": "xyz"},
    {"all_labels": True, "separate": True, "smooth": "faithful"},
    {"all_labels": True, "separate": True, "method": "marching-cubes"},
]
THROUGH_THE_HOST = [
    {"label": 3, "smooth": "faithful", "manifold": True},
    {"label": 3, "smooth": "faithful", "simplify": 0.2},
    {"label": 3, "smooth": "faithful", "leeway": 1},
    {"label": 3, "method": "wrapper"},
    {"label": 3, "curvature": "image"},
    {"all_labels": True, "labels": [1, 3], "median": 3, "smooth": "faithful"},
    {"all_labels": True, "smooth": "faithful", "manifold": True},
    {"all_labels": True, "separate": True, "simplify": 0},
]


@pytest.mark.parametrize("keys", RESIDENT + THROUGH_THE_HOST, ids=lambda keys: "-".join(keys))
def test_scores_on_a_device_give_the_meshes_of_their_labels_on_the_host(keys):
    scores = OnDevice(SCORES[None], number=1)
    before = tally("bytes up") + tally("bytes down")
    found = bricksurf.extract(scores, argmax=True, **keys)
    copied = tally("bytes up") + tally("bytes down") - before
    expected = bricksurf.extract(LABELS, **keys)
    assert_same(found, expected)
    meshes = [found] if isinstance(expected, bricksurf.Mesh) else list(found.values())
    assert {mesh.vertices.__dlpack_device__() for mesh in meshes} == {(CUDA, 1)} and scores.streams == [1]
    if keys in RESIDENT:
        assert copied < 0.2 * sum(12 * (len(mesh.vertices) + len(mesh.faces)) for mesh in meshes)


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint16, np.int64, np.float16, np.float32, np.float64])
def test_any_type_and_any_strides_give_the_mesh_of_numpy(dtype):
    field = (SCORES[0] > 0 if dtype is bool else 300 * SCORES[0] + 40).clip(0, 120).astype(dtype)
    keys = {"threshold": 0.5 if dtype is bool else 40.3, "method": "marching-cubes"}
    for array in [
        field,
        np.asfortranarray(field),
        field[::2, 3:, 1::3],
        field.transpose(1, 2, 0),
        field[::-1],
    ]:
        assert_same(bricksurf.extract(OnDevice(array), **keys), bricksurf.extract(array, **keys))


def test_scores_may_be_floats_of_16_bits_and_have_their_classes_last_in_memory():
    halves = (1e-3 * SCORES).astype(np.float16)
    upper_bits = (SCORES.view(np.uint32) >> 16).astype(np.uint16)
    for scores, values in [
        (OnDevice(halves), halves),
        (OnDevice(upper_bits, code=BFLOAT), (upper_bits.astype(np.uint32) << 16).view(np.float32)),
        (OnDevice(np.moveaxis(np.moveaxis(SCORES, 0, -1).copy(), -1, 0)), SCORES),
    ]:
        expected = bricksurf.extract_labels(values.argmax(axis=0))
        assert_same(bricksurf.extract_labels(scores, argmax=True), expected)


def test_the_work_runs_on_the_current_stream_of_cupy_and_the_meshes_do_not_need_it(monkeypatch):
    class Array(OnDevice):
        device = types.SimpleNamespace(id=0)

    cuda = types.SimpleNamespace(get_current_stream=lambda _: types.SimpleNamespace(ptr=0x5000))
    monkeypatch.setitem(sys.modules, "cupy", types.SimpleNamespace(ndarray=Array, cuda=cuda))
    array, things = Array(LABELS), ["launches", "launches on a borrowed stream"]
    before = np.array([tally(thing) for thing in things])
    found = bricksurf.extract_labels(array, smooth="faithful")
    launches, borrowed = [tally(thing) for thing in things] - before
    assert array.streams == [0x5000] and launches == borrowed > 0
    found.to_host()
    assert ([tally(thing) for thing in things] - before > [launches, borrowed]).tolist() == [True, False]


def test_each_array_lives_as_long_as_its_borrower_and_no_longer():
    gc.collect()
    before = tally("bytes in use")
    voxels = LABELS.copy()
    alive = weakref.ref(voxels)
    labels = bricksurf.extract_labels(OnDevice(voxels), smooth="faithful")
    vertices = view(labels[2].vertices)
    assert np.shares_memory(vertices, view(labels[2].vertices))
    expected = vertices.copy()
    del voxels, labels
    assert alive() is None and np.array_equal(vertices, expected) and tally("bytes in use") > before
    del vertices
    assert tally("bytes in use") == before and not has_context()


def test_the_report_says_where_each_stage_ran(capsys):
    bricksurf.extract(OnDevice(SCORES), argmax=True, smooth="faithful", simplify=0.1, json=True)
    report = json.loads(capsys.readouterr().out)
    assert report["ran_on"] == {
        "argmax": "device",
        "extract": "device",
        "smooth": "device",
        "simplify": "host",
    }
    assert (report["backend"], report["voxels"]) == ("cuda", np.count_nonzero(LABELS))


def test_what_cannot_be_done_is_an_exception(monkeypatch):
    for array, keys, kind, cause in [
        (SCORES, {}, ValueError, "three axes"),
        (SCORES[0], {"argmax": True}, ValueError, "four axes"),
        (SCORES[:1], {"argmax": True}, ValueError, "2 to 65,536 classes"),
        (SCORES[0], {"all_labels": True}, ValueError, "no whole number"),
        (LABELS.astype(np.complex64), {}, TypeError, "voxels must be"),
        (LABELS, {"backend": "sprs"}, ValueError, "is on CUDA device 0"),
        (LABELS, {"device": 1}, ValueError, "is on CUDA device 0"),
        (LABELS, {"smooth": "taubin", "lambda_": 0.01, "mu": -1, "iterations": 200}, ValueError, "diverged"),
    ]:
        with pytest.raises(kind, match=cause):
            bricksurf.extract(OnDevice(array), **keys)
    monkeypatch.setenv("STAND_IN_POOL_BYTES", str(tally("bytes in use") + 50_000))
    with pytest.raises(RuntimeError, match="the GPU has no room"):
        bricksurf.extract(OnDevice(LABELS))


def test_an_empty_segment_warns_and_gives_empty_arrays():
    nothing = OnDevice(np.zeros((3, 4, 5), np.uint8))
    with pytest.warns(UserWarning, match="empty"):
        assert len(bricksurf.extract(nothing, smooth="faithful").to_host().faces) == 0
    for separate in [False, True]:
        with pytest.warns(UserWarning, match="empty"):
            assert len(bricksurf.extract_labels(nothing, smooth="faithful", separate=separate).to_host()) == 0


def test_the_manuals_example_goes_from_scores_to_a_scene(tmp_path, monkeypatch):
    (example,) = re.findall(r"^```py\n(.*?)^```", (ROOT / "docs/devices.md").read_text("utf-8"), re.M | re.S)
    torch = types.SimpleNamespace(from_dlpack=view, inference_mode=lambda: open(os.devnull))  # noqa: SIM115
    monkeypatch.setitem(sys.modules, "torch", torch)
    monkeypatch.chdir(tmp_path)
    exec(example, {"network": lambda scan: OnDevice(SCORES[None]), "scan": None})
    bricksurf.extract_labels(LABELS, spacing=(0.8, 0.8, 1.5), smooth="faithful").save("host.glb")
    assert (tmp_path / "organs.glb").read_bytes() == (tmp_path / "host.glb").read_bytes()
