"""Backends in C: good ones, files that are none, and ones that crash, hang or are wrong."""

import os
import subprocess
import sys

import pytest
from conftest import BIN, ROOT
from test_harness import findings, samples

EXAMPLE = "examples/c-backend/backend.c"
SWEEP = ["bricksize", "--volumes", "vessels:40", "--bricks", "4,8", "--skip", "on", "--repeats", 2]


def faulty(desk, **statements):
    flags = [f"-D{place.upper()}={statement}" for place, statement in statements.items()]
    return desk.plugin("faulty", "tests/plugins/faulty.c", *flags)


@pytest.fixture
def example(desk):
    return desk.plugin("c-example", EXAMPLE, "-std=c11", "-Wall", "-Wextra", "-Werror")


@pytest.fixture
def deep(desk):
    return desk.plugin("deep", "tests/plugins/deep.c", "-Wall", "-Werror")


@pytest.fixture
def cells(desk):
    desk.json("synth", "cells", "--size", "70,31,45", "-o", "cells.nii.gz")
    return "cells.nii.gz"


def extracted(desk, *flags):
    report = desk.json("extract", *flags, "-o", "mesh.obj")
    return report, (desk / "mesh.obj").read_bytes()


def test_the_example_is_short_conforms_and_gives_the_same_bytes(desk, example, cells):
    assert len((ROOT / EXAMPLE).read_text("utf-8").splitlines()) < 100
    assert desk.json("backends", "--plugin", example, "--check", "c-example")["chains"] > 1000
    assert desk.json("backends", "--plugin", example)["backends"][-1]["name"] == "c-example"
    for flags in [[], ["--all-labels"], ["--memory", "128M"]]:
        report, mesh = extracted(desk, cells, *flags, "--plugin", example)
        assert report["backend"] == "c-example" and mesh == extracted(desk, cells, *flags)[1]


def test_the_header_is_cpp_too():
    header = ROOT / "include/bricksurf_backend.h"
    subprocess.run(["c++", "-fsyntax-only", "-Wall", "-Werror", "-x", "c++", header], check=True)


def test_a_plugin_can_have_all_three_depths(desk, deep, cells):
    listed = desk.json("backends", "--plugin", deep)["backends"][-1]
    assert listed["semirings"]["plus-times-i32"] == ["spmv", "spmspv", "spmm"]
    assert (listed["offload"], listed["device"]) == (["product", "all"], "the <deep> test device")
    desk.json("backends", "--plugin", deep, "--check", "deep")

    report, mesh = extracted(desk, cells, "--label", 2, "--plugin", deep, "--offload", "all")
    assert mesh == extracted(desk, cells, "--label", 2)[1]
    assert report["bytes_from_device"] == 12 * (report["vertices"] + report["triangles"]) > 0
    for flags in [[], ["--all-labels"], ["--memory", "128M"]]:
        report, _ = extracted(desk, cells, *flags, "--plugin", deep)
        assert report["bytes_from_device"] > 3 * report["bytes_to_device"] > 0


def test_a_plugin_that_was_built_with_the_released_header_still_works(desk, cells):
    old = desk.plugin("old", "tests/plugins/deep.c", f"-I{ROOT / 'tests/releases/2164be2'}")
    assert desk.json("backends", "--plugin", old)["backends"][-1]["semirings"]["plus-times-f64"] == []
    desk.json("backends", "--plugin", old, "--check", "deep")
    assert extracted(desk, cells, "--plugin", old)[1] == extracted(desk, cells)[1]


def test_encoding_and_decoding_are_no_part_of_the_product_alone(desk, cells):
    staged = desk.plugin("staged", "tests/plugins/staged.c", "-Wall", "-Wextra", "-Werror")
    desk.json("backends", "--plugin", staged, "--check", "staged")
    slow = desk.plugin("slow", "tests/plugins/staged.c", "-DCONVERSION_MICROSECONDS=20000")
    report, mesh = extracted(desk, cells, "--plugin", slow)
    assert mesh == extracted(desk, cells)[1]
    assert min(report["thread_seconds"][stage] for stage in ["encode", "decode"]) >= 0.02


def test_a_devices_own_time_never_exceeds_the_wall_time(desk):
    busy = desk.plugin("busy", "tests/plugins/staged.c", "-DDEVICE_MICROSECONDS=20000")
    desk.bench(*SWEEP, "--backends", "bitpacked", "--plugin", busy, "--threads", 4, "--out", "out")
    own = [row for row in samples(desk / "out") if row["contender"] == "staged"]
    assert any(float(row["multiply"]) > float(row["seconds"]) for row in own), "no calls overlapped"
    assert all(0.0199 < float(row["device_kernel"]) <= float(row["seconds"]) for row in own)


def test_a_plugin_may_have_only_products_on_f64_and_a_clock(desk, cells):
    doubles = desk.plugin("doubles", "tests/plugins/doubles.c", "-Wall", "-Wextra", "-Werror")
    listed = desk.json("backends", "--plugin", doubles)["backends"][-1]
    assert (listed["products"], listed["semirings"]["plus-times-f64"]) == ([], ["spmv", "spmm"])
    assert desk.json("backends", "--plugin", doubles, "--check", "doubles")["chains"] > 0
    assert "only products over semirings" in desk.error(cells, "--plugin", doubles)
    cheat = desk.plugin("cheat", "tests/plugins/doubles.c", "-DSUM=float")
    assert "not exact" in desk.run("backends", "--plugin", cheat, "--check", "doubles").stderr

    flags = ["--quick", "--repeats", 2, "--plugin", doubles, "--out", "out"]
    desk.bench("matrices", "--inputs", "stencil", "--semirings", "plus-times-f64", *flags)
    own = [row for row in findings(desk / "out")["products"] if row["backend"] == "doubles"]
    alone = [row for row in own if row["threads"] == 1]
    assert sorted(row["product"] for row in alone) == ["spmm", "spmv"]
    assert all(row["device_seconds"] == pytest.approx(2e-8, rel=0.1) for row in alone)
    assert "plug-in doubles at its best takes" in findings(desk / "out")["finding"]
    for experiment in ["bricksize", "backends", "baseline", "device"]:
        said = desk.bench(experiment, "--volumes", "foam:16", "--backends", "bitpacked", *flags).stderr
        assert "Left out: doubles" in said and "doubles was left out" in findings(desk / "out")["finding"]


def test_a_plugin_is_in_the_headline_whether_it_ran_or_was_left_out(desk, example):
    found = swept(desk, example)
    assert "plug-in c-example at its best takes" in found["finding"]
    assert found["plugins"][0]["over_the_built_in"]["value"] > 0
    flags = ["--backends", "bitpacked", "--plugin", example, "--products", "shift", "--out", "out"]
    why = "since --products does not name spmm"
    assert f"Left out: c-example, {why}" in desk.bench(*SWEEP, *flags).stderr
    assert f"c-example was left out, {why}" in findings(desk / "out")["finding"]
    assert "| c-example | left out: " in (desk / "out/report.md").read_text("utf-8")


def test_a_wrong_mesher_fails_the_suite_and_leaves_no_mesh(desk, cells):
    slipped = desk.plugin("slipped", "tests/plugins/deep.c", "-DSLIP=1")
    done = desk.run("backends", "--plugin", slipped, "--check", "deep")
    assert done.returncode == 1 and "deep offload all" in done.stderr and "face 0" in done.stderr
    assert "gave a face with vertex" in desk.error(cells, "--plugin", slipped, "--offload", "all")


def test_what_is_no_plugin_is_refused_by_name(desk, example, cells):
    (desk / "text.so").write_text("not a library, though it is long enough to have a header\n" * 3)
    (desk / "cut.so").write_bytes((desk / example).read_bytes()[:5000])
    (desk / "folder.so").mkdir()
    desk.plugin("bare", EXAMPLE, "-Dbricksurf_backend_entry=other")
    causes = {
        "absent.so": "No such file",
        "text.so": "no shared library",
        "cut.so": "cut short",
        "folder.so": "no shared library",
        "bare.so": "does not export `bricksurf_backend_entry`",
    }
    for file, cause in causes.items():
        said = desk.error(cells, "--plugin", file)
        assert f"{file}: " in said and cause in said, said
        done = desk.run(*SWEEP, "--plugin", file, "--out", "never", program="bricksurf-bench")
        assert done.returncode == 1 and cause in done.stderr and not (desk / "never").exists()
    for change, cause in [
        ("backend.version = 3", "version 3 of the interface"),
        ("backend.product = 0", "only an `algebra`"),
        ("return 0", "returns null"),
        ("backend.multiply = 0", "lacks `multiply`"),
        ("backend.product = 3", "one kind"),
        ('backend.name = "<b>"', "its name must be"),
        ('backend.name = "sprs"', "a backend `sprs` already"),
    ]:
        said = desk.error(cells, "--plugin", faulty(desk, on_entry=change))
        assert "faulty.so: " in said and cause in said, said


def test_no_file_can_load_a_plugin(desk, cells):
    plugin = faulty(desk, on_entry='fclose(fopen("loaded", "w"))')
    (desk / "job.toml").write_text(f'input = "{cells}"\noutput = "never.ply"\nplugin = "{plugin}"\n')
    done = desk.run("extract", "--config", "job.toml")
    assert done.returncode != 0 and "job.toml" in done.stderr and "command line" in done.stderr
    (desk / "list.toml").write_text(f'plugin = "{plugin}"\n')
    assert desk.run("backends", "--config", "list.toml").returncode != 0
    (desk / "trial.toml").write_text(f'volumes = ["foam:16"]\nplugin = "{plugin}"\n')
    done = desk.run("run", "trial.toml", program="bricksurf-bench")
    assert done.returncode == 1 and "`plugin`" in done.stderr
    assert not (desk / "loaded").exists()
    desk.json("backends", "--plugin", plugin)
    assert (desk / "loaded").exists()


def test_python_loads_one_by_a_call_and_never_by_a_keyword(desk, deep):
    script = f"""
import bricksurf, numpy as np, pytest
mask = np.random.default_rng(1).random((5, 6, 7)) < 0.5
with pytest.raises(TypeError, match="load_plugin"):
    bricksurf.extract(mask, plugin="{deep}")
with pytest.raises(OSError, match="absent.so"):
    bricksurf.load_plugin("absent.so")
assert "deep" not in bricksurf.backends()
assert bricksurf.load_plugin("{deep}") == bricksurf.load_plugin("./{deep}") == "deep"
assert bricksurf.backends()["deep"] is None
mesh = bricksurf.extract(mask, backend="deep", offload="all")
assert np.array_equal(mesh.faces, bricksurf.extract(mask).faces)
"""
    env = os.environ | {"PYTHONPATH": str(BIN / "python")}
    subprocess.run([sys.executable, "-c", script], cwd=desk.folder, env=env, check=True)


def swept(desk, *plugins):
    flags = [flag for plugin in plugins for flag in ["--plugin", plugin]]
    done = desk.bench(*SWEEP, "--backends", "bitpacked", *flags, "--plugin-timeout", 3, "--out", "out")
    assert "panicked" not in done.stderr
    return findings(desk / "out")


def rows(desk, name, failed):
    """The bricks of a contender's rows that have failed, or that have times."""
    own = [row for row in samples(desk / "out") if row["contender"] == name and row["part"] == "sweep"]
    return {row["brick"] for row in own if row["skipped"].startswith("failed: ") == failed}


EVERY_BRICK = {"auto", "4", "8"}


@pytest.mark.parametrize(
    ("fault", "cause", "failed"),
    [
        ("if (cells == 64) *(volatile int *)0 = 0", "it crashed", {"4"}),
        ("exit(0)", "it crashed", EVERY_BRICK),
        ('for (;;) puts("busy"), sleep(1)', "it hung", EVERY_BRICK),
        ("if (cells == 512) boundaries[0] ^= 1", "the mesh is wrong", {"8"}),
        ("memset(boundaries, 255, 8 * words)", "the mesh is wrong", EVERY_BRICK),
        ('return "the fan has stopped"', "the fan has stopped", EVERY_BRICK),
    ],
)
def test_a_fault_fails_its_own_rows_and_the_run_goes_on(desk, example, fault, cause, failed):
    found = swept(desk, example, faulty(desk, on_multiply=fault))
    assert rows(desk, "faulty", failed=True) == failed
    assert rows(desk, "faulty", failed=False) >= EVERY_BRICK - failed
    assert "faulty failed" in found["finding"] and cause in found["finding"]
    assert "unfinished" not in found["finding"]
    for name in ["bitpacked", "c-example"]:
        assert (rows(desk, name, failed=False), rows(desk, name, failed=True)) == (EVERY_BRICK, set())
        assert any(sweep["backend"] == name and sweep["best"] for sweep in found["sweeps"])


def test_a_row_that_goes_wrong_later_publishes_none_of_its_times(desk):
    # Side 4 is right in the first process that multiplies it, and wrong in the others.
    fault = (
        "static int first; "
        'if (cells == 64 && access("seen", F_OK)) first = 1, fclose(fopen("seen", "w")); '
        "if (cells == 64 && !first) boundaries[0] ^= 1"
    )
    found = swept(desk, faulty(desk, on_multiply=fault))
    assert "4" in rows(desk, "faulty", failed=False) & rows(desk, "faulty", failed=True)
    assert all(4 not in sweep["best"] for sweep in found["sweeps"] if sweep["backend"] == "faulty")
    assert [row["combination"]["brick"] for row in found["failed"]] == ["4"]


def test_one_that_crashes_as_it_loads_is_refused_before_anything_is_measured(desk):
    plugin = faulty(desk, on_entry="abort()")
    done = desk.run(*SWEEP, "--plugin", plugin, "--out", "never", program="bricksurf-bench")
    assert done.returncode == 1 and "faulty.so: it crashes as it loads" in done.stderr
    assert not (desk / "never").exists()


@pytest.mark.parametrize(
    "experiment",
    [
        ["backends", "--volumes", "foam:24"],
        ["baseline", "--volumes", "foam:24"],
        ["kernels", "--volumes", "cells:16"],
        ["matrices", "small.mtx"],
        ["scaling", "--side", 48],
        ["run", "trial.toml"],
    ],
    ids=lambda experiment: experiment[0],
)
def test_each_experiment_enters_a_plugin_and_survives_another(desk, deep, experiment):
    desk.json("operator", "--brick", 3, "-o", "small.mtx")
    (desk / "trial.toml").write_text('volumes = ["foam:24"]\n')
    flags = ["--plugin", deep, "--plugin", faulty(desk, on_multiply="abort()"), "--backends", "bitpacked"]
    desk.bench(*experiment, *flags, "--quick", "--repeats", 1, "--out", "out")
    own = [row for row in samples(desk / "out") if row["contender"] == "deep"]
    assert any(row["seconds"] for row in own) and not any("failed" in row["skipped"] for row in own)
    # It has no products over semirings.
    assert "plug-in deep" in findings(desk / "out")["finding"]
    assert ("faulty failed" in findings(desk / "out")["finding"]) == (experiment[0] != "matrices")


@pytest.mark.parametrize("fault", ["&= 0x5555555555555555", "^= 0x0101010101010101"])
def test_wrong_faces_give_a_manifold_no_vertex_that_is_not_there(desk, fault):
    desk.json("synth", "noise", "--size", "70,20,19", "-o", "noise.npy")
    plugin = faulty(desk, on_multiply=f"for (size_t i = 0; i < words; i++) boundaries[i] {fault}")
    line = ["noise.npy", "--plugin", plugin, "--backend", "faulty", "--manifold"]
    mesh = desk.mesh(*line)
    assert mesh.faces.max() < len(mesh.vertices)
    assert len(mesh.faces) != len(desk.mesh("noise.npy", "--manifold").faces)
