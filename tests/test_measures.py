"""`bricksurf measure`, open surfaces, and `inspect` on files with labels."""

import csv
import json

import bricksurf
import numpy as np
import pytest
import skimage.measure
import trimesh
from scipy import ndimage

Z, Y, X = np.indices((32, 32, 32)) - np.reshape([15.3, 15.6, 15.45], (3, 1, 1, 1))
BALL = (X**2 + Y**2 + Z**2 <= 100).astype(np.uint8)


def test_a_ball_has_its_area_curvature_and_centre():
    (row,) = bricksurf.measure(BALL, spacing=2, origin=(10, 0, 0))
    radius = (3 * row["volume"] / 4 / np.pi) ** (1 / 3)
    assert (row["voxels"], row["volume"], row["contacts"]) == (BALL.sum(), 8 * BALL.sum(), {})
    assert row["area"] == pytest.approx(4 * np.pi * radius**2, rel=0.002)
    assert row["staircase_area"] == pytest.approx(1.5 * row["area"], rel=0.02)
    assert row["mean_curvature"] == pytest.approx(1 / radius, rel=0.01)
    assert 0.998 < row["sphericity"] <= 1 and (row["euler_6"], row["euler_26"]) == (1, 1)
    assert row["centroid"] == pytest.approx(2 * np.argwhere(BALL).mean(0)[::-1] + [10, 0, 0])
    assert row["box"] == [[own.start, own.stop] for own in ndimage.find_objects(BALL)[0][::-1]]


@pytest.mark.parametrize("seed", range(4))
def test_euler_numbers_and_components_are_scikit_images(seed):
    labels = np.random.default_rng(seed).choice(
        4, (7, 9, 11), p=[0.1 + 0.1 * seed, 0.6 - 0.1 * seed, 0.25, 0.05]
    )
    for connectivity, rank in [(6, 1), (26, 3)]:
        rows = bricksurf.measure(labels, connectivity=connectivity)
        assert [row["label"] for row in rows] == [1, 2, 3]
        for row in rows:
            mask = labels == row["label"]
            assert row[f"euler_{connectivity}"] == skimage.measure.euler_number(mask, rank)
            assert row["components"] == skimage.measure.label(mask, connectivity=rank).max()


def test_the_command_writes_a_table_with_contacts_and_no_mesh(desk):
    np.save(desk / "halves.npy", BALL * np.where(X + Y > 0, 5, 2).astype(np.uint8))
    (desk / "names.csv").write_text("2,=1+1\n5,\x1b[2Jliver")
    line = ["measure", "halves.npy", "--label-table", "names.csv"]
    two, five = desk.json(*line, "-o", "t.json")["labels"]
    assert json.loads((desk / "t.json").read_text())["labels"] == [two, five]
    assert two["contacts"]["5"] == five["contacts"]["2"] == pytest.approx(100 * np.pi, rel=0.05)
    assert desk.json(*line, "--label", 5)["labels"] == [five]
    shown = desk.run(*line, "-o", "t.csv").stdout
    assert "\x1b" not in shown and "liver" in shown
    with open(desk / "t.csv", encoding="utf-8") as table:
        first, _ = csv.DictReader(table)
    assert (first["name"], float(first["area"]), json.loads(first["contacts"])) == (
        "'=1+1",
        two["area"],
        two["contacts"],
    )
    (whole,) = desk.json("measure", "halves.npy", "--threshold", 1)["labels"]
    assert whole["voxels"] == BALL.sum()
    assert desk.run(*line, "-o", "t.ply").returncode == desk.run(*line, "--label", "lung").returncode == 2
    assert "staircase area" in desk.run("extract", "halves.npy", "--all-labels", "-o", "m.glb").stdout


@pytest.mark.parametrize("smooth", ["none", "faithful", "taubin"])
@pytest.mark.parametrize("keys", [{}, {"manifold": True}, {"method": "marching-cubes"}, {"space": "index"}])
def test_an_open_surface_has_no_caps_and_a_flat_one_stays_flat(smooth, keys):
    if smooth == "faithful" and "method" in keys:
        keys = {"method": "lar"}
    below = np.zeros((12, 8, 10), np.uint8)
    below[:5] = 3
    is_dual = keys.get("method") == "marching-cubes"
    mesh = bricksurf.extract(below, open=True, smooth=smooth, **keys)
    assert mesh.area == pytest.approx(7 * 9 if is_dual else 8 * 10, rel=0.01)
    low, high = (0, 0) if is_dual else (-0.5, 0.5)
    assert mesh.vertices.min(0)[:2] == pytest.approx([low, low], abs=0.1)
    assert mesh.vertices.max(0)[:2] == pytest.approx([9 + high, 7 + high], abs=0.1)
    # Faithful smoothing keeps the volume of the extended block, whose edges it rounds.
    heights = mesh.vertices[:, 2]
    assert np.ptp(heights) < 0.1 and abs(heights - 4.5).max() < (0.2 if smooth == "faithful" else 0.1)
    inner = bricksurf.extract(BALL, open=True, smooth=smooth, **keys)
    assert inner.topology().closed and inner.area == pytest.approx(
        bricksurf.extract(BALL, smooth=smooth, **keys).area
    )


def test_open_labels_and_open_measures(desk):
    rod = ((X**2 + Y**2 <= 64) * np.where(Z > 0, 1, 2)).astype(np.uint8)
    np.save(desk / "rod.npy", rod)
    radius = (rod[0].astype(bool).sum() / np.pi) ** 0.5
    (row,) = desk.json("measure", "rod.npy", "--threshold", 1, "--open")["labels"]
    assert row["area"] == pytest.approx(2 * np.pi * radius * 32, rel=0.01) and row["sphericity"] is None
    assert row["mean_curvature"] == pytest.approx(0.5 / radius, rel=0.05)
    for flags in [
        [],
        ["--separate"],
        ["--smooth", "faithful"],
        ["--separate", "--smooth", "faithful", "--simplify", 0.2],
    ]:
        closed, opened = (
            desk.json("extract", "rod.npy", "--all-labels", *flags, *more, "-o", "m.obj")["labels"]
            for more in [[], ["--open"]]
        )
        for whole, cut in zip(closed, opened, strict=True):
            assert (cut["voxels"], cut["volume"]) == (whole["voxels"], None)
            assert whole["area"] - cut["area"] == pytest.approx(
                np.pi * radius**2, rel=0.25 if flags[1:] else 1e-6
            )
        assert not trimesh.load(desk / "m.obj", force="mesh").is_watertight


@pytest.mark.parametrize("suffix", ["glb", "obj", "vtp"])
def test_inspect_knows_that_labels_share_faces(desk, suffix):
    np.save(desk / "halves.npy", BALL * np.where(X + Y > 0, 5, 2).astype(np.uint8))
    desk.json("extract", "halves.npy", "--all-labels", "--smooth", "faithful", "-o", f"m.{suffix}")
    found = desk.json("inspect", f"m.{suffix}")
    assert (found["crossings"], found["closed"], found["components"]) == (0, True, 2)
    assert found["volume"] == pytest.approx(BALL.sum(), rel=0.01)
    assert [own["label"] for own in found["labels"]] == [2, 5]


def test_inspect_still_finds_labels_that_cross(desk):
    np.save(desk / "a.npy", BALL)
    np.save(desk / "b.npy", np.roll(BALL, 3, 0))
    desk.json("extract", "a.npy", "b.npy", "--smooth", "faithful", "-o", "m.glb")
    assert desk.json("inspect", "m.glb")["crossings"] > 0
