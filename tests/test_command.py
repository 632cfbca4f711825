"""Pictures, many inputs, help and signals."""

import io
import os
import pty
import re
import shlex
import signal
import subprocess
import time

import numpy as np
import pytest
from conftest import BIN, in_chromium
from PIL import Image


@pytest.fixture
def pair(desk):
    """Label 1 is drawn blue, and label 2 green."""
    labels = np.zeros((8, 20, 30), np.uint8)
    labels[:, :, :12], labels[:, :, 18:] = 1, 2
    np.save(desk / "pair.npy", labels)


def strongest(path):
    pixels = np.asarray(Image.open(path)).reshape(-1, 3).astype(int)
    return np.bincount(pixels[np.ptp(pixels, axis=1) > 30].argmax(axis=1), minlength=3)


def test_a_picture_has_a_colour_for_each_label_or_shows_the_curvature(desk, pair):
    desk.json("extract", "pair.npy", "--all-labels", "-o", "m.glb", "--preview", "labels.png")
    red, green, blue = strongest(desk / "labels.png")
    assert red == 0 and min(green, blue) > 50_000
    # A ball with a hollow in its front.
    z, y, x = np.indices((40, 40, 40)) - 19.5
    ball, hollow = np.sqrt(x**2 + y**2 + z**2), np.sqrt(x**2 + (y + 22) ** 2 + z**2)
    np.save(desk / "ball.npy", np.minimum(18 - ball, hollow - 12))
    desk.json("extract", "ball.npy", "--threshold", 0, "--method", "marching-cubes", "-o", "m.stl")
    desk.json("curvature", "m.stl", "-o", "m.ply", "--preview", "curved.png")
    red, green, blue = strongest(desk / "curved.png")
    assert green == 0 and min(red, blue) > 5_000


def test_a_page_draws_offline_turns_and_hides_labels(desk, pair):
    desk.json("extract", "pair.npy", "--all-labels", "-o", "m.glb", "--preview", "page.html")
    with in_chromium(desk / "page.html") as page:

        def drawn():
            page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
            return strongest(io.BytesIO(page.screenshot(style="#labels { display: none }")))

        assert page.locator("label").all_inner_texts() == ["label_1", "label_2"]
        both = drawn()
        page.get_by_label("label_1").uncheck()
        one = drawn()
        page.mouse.move(400, 300)
        page.mouse.down()
        page.mouse.move(520, 380, steps=4)
        page.mouse.up()
        turned = drawn()
    assert min(*both[1:], one[1], turned[1]) > 10_000 and one[2] == turned[2] == 0
    assert abs(turned[1] - one[1]) > one[1] / 20


def test_many_inputs_go_on_past_a_bad_one(desk, pair):
    for folder in "ab":
        (desk / folder).mkdir()
        desk.json("convert", "pair.npy", "-o", f"{folder}/liver.nii.gz")
    (desk / "bad.nii").write_text("no volume")
    done = desk.run("extract", "a/liver.nii.gz", "bad.nii", "b/liver.nii.gz", "-o", "{name}.stl")
    assert done.returncode == 1 and done.stderr.endswith("1 of 3 inputs failed: bad.nii\n")
    assert sorted(path.name for path in desk.folder.glob("*.stl")) == ["a-liver.stl", "b-liver.stl"]
    assert len(done.stdout.splitlines()) == 2
    (desk / "job.toml").write_text('input = ["pair.npy", "a/liver.nii.gz"]\noutput = "{name}.ply"')
    assert [made["output"] for made in desk.json("extract", "--config", "job.toml")["results"]] == [
        "pair.ply",
        "liver.ply",
    ]
    assert desk.run("extract", "pair.npy", "bad.nii", "-o", "one.ply").returncode == 2


def test_of_several_outputs_all_appear_or_none(desk, pair):
    (desk / "m2.ply").mkdir()
    line = ["pair.npy", "--all-labels", "-o", "m{label}.ply", "--preview", "p.png", "--save-mask", "mask.nii"]
    assert "m2.ply" in desk.run("extract", *line).stderr
    assert sorted(os.listdir(desk.folder)) == ["m2.ply", "pair.npy"]


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        ("extrct", "'extract'"),
        ("extract pair.npy -o m.ply --manifld", "'--manifold'"),
        ("extract pair.npy -o m.ply --method wraper", "'wrapper'"),
        ("extract pair.npy -o m.ply --smooth taubn", "'taubin'"),
        ("extract pair.npy -o m.ply --backend bitpaked", "`bitpacked`"),
        ("extract piar.npy -o m.ply", "`pair.npy`"),
    ],
)
def test_a_mistyped_name_gets_a_suggestion(desk, pair, line, meant):
    done = desk.run(*line.split())
    assert done.returncode != 0 and meant in done.stderr


def test_every_commands_help_has_examples_that_run(desk, examples):
    overview = desk.run("--help").stdout
    commands = re.findall(r"^  ([a-z]+)  ", overview, re.M)
    assert len(commands) > 10
    for command in [[], *([name] for name in commands if name != "help")]:
        examples(desk.run(*command, "--help").stdout.split("Examples:\n")[1])
    complete = "source bricksurf.bash; COMP_WORDS=(bricksurf extract --method wr); "
    complete += "COMP_CWORD=3; _bricksurf bricksurf wr --method; echo $COMPREPLY"
    assert subprocess.check_output(["bash", "-c", complete], cwd=desk.folder, encoding="utf-8") == "wrapper\n"


def test_a_terminal_sees_progress(desk):
    desk.json("synth", "foam", "--size", 200, "-o", "foam.npy")
    ours, theirs = pty.openpty()
    line, seen = (
        [BIN / "bricksurf", *shlex.split("extract foam.npy -o m.ply --memory 200M --smooth taubin")],
        b"",
    )
    with subprocess.Popen(
        line, cwd=desk.folder, stderr=theirs, stdout=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        while b"triangles" not in seen and b"error" not in seen:
            seen += os.read(ours, 1 << 16)
    assert re.search(rb"\d+/20\d slices, \d+ a second, \w+ left", seen)


def test_ctrl_c_leaves_nothing(desk):
    desk.json("synth", "cells", "--size", 200, "-o", "cells.npy")
    line = [BIN / "bricksurf", "extract", "cells.npy", "--all-labels", "-o", "m{label}.obj"]
    with subprocess.Popen(line, cwd=desk.folder, stderr=subprocess.PIPE, encoding="utf-8") as run:
        while run.poll() is None and not any(desk.folder.glob(".bricksurf*")):
            time.sleep(0.002)
        run.send_signal(signal.SIGINT)
        assert "interrupted" in run.communicate(timeout=60)[1] and run.returncode == -signal.SIGINT
    assert os.listdir(desk.folder) == ["cells.npy"]
