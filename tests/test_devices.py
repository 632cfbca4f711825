"""`--offload`, `--device`, and the report on a machine's devices."""

import os

import pytest
from conftest import in_chromium, lacking
from test_harness import AUDIT, findings, samples


@pytest.fixture
def wgpu(desk):
    desk.json("synth", "foam", "--size", "70,31,45", "-o", "foam.nii.gz")
    (listed,) = (backend for backend in desk.json("backends")["backends"] if backend["name"] == "wgpu")
    if not listed["available"]:
        lacking("wgpu", listed["reason"])
    return listed


def test_each_depth_gives_the_same_bytes_and_says_what_it_moved(desk, wgpu):
    flags = ["extract", "foam.nii.gz", "--smooth", "faithful", "--manifold", "--space", "ras"]
    plain = desk.json(*flags, "-o", "cpu.ply")
    assert (plain["bytes_to_device"], plain["bytes_from_device"]) == (0, 0)
    on_device = [*flags, "--backend", "wgpu", "--device", 0]
    product = desk.json(*on_device, "-o", "product.ply")
    whole = desk.json(*on_device, "--offload", "all", "-o", "all.ply")
    assert len({(desk / name).read_bytes() for name in ["cpu.ply", "product.ply", "all.ply"]}) == 1
    assert (product["offload"], whole["offload"], whole["backend"]) == ("product", "all", "wgpu")
    assert product["bytes_from_device"] > 3 * product["bytes_to_device"] > 0
    assert 1 <= whole["bytes_to_device"] / (70 * 31 * 45) < 1.1
    assert whole["thread_seconds"]["pack"] == whole["thread_seconds"]["emit"] == 0


def test_what_a_device_cannot_do_is_refused(desk, wgpu):
    whole = ["--backend", "wgpu", "--offload", "all"]
    for flags, cause in [
        (["--offload", "all"], "--backend cuda or wgpu"),
        (["--backend", "sprs", "--device", 0], "no devices to choose from"),
        ([*whole, "--all-labels"], "one segment"),
        ([*whole, "--method", "wrapper"], "exact boundary"),
        ([*whole, "--memory", "256M"], "--offload all cannot be streamed"),
    ]:
        done = desk.run("extract", "foam.nii.gz", *flags, "-o", "never.obj")
        assert done.returncode == 2 and cause in done.stderr, done.stderr
    said = desk.error("foam.nii.gz", *whole, "--device", 99)
    assert "no device 99" in said and wgpu["devices"][0] in said


def test_the_report_gives_three_times_the_bytes_and_a_verdict(desk, wgpu):
    deep = desk.plugin("deep", "tests/plugins/deep.c")
    wrong = desk.plugin("faulty", "tests/plugins/faulty.c", "-DON_MULTIPLY=boundaries[0] ^= 1")
    flags = ["--backends", "wgpu", "--device", 0, "--plugin", deep, "--plugin", wrong]
    desk.bench("device", "--quick", "--volumes", "foam:16,foam:32", *flags, "--repeats", 2, "--out", "out")
    found = findings(desk / "out")
    failures = {verdict["name"]: verdict["failure"] for verdict in found["conformance"]}
    assert failures["wgpu"] is failures["deep"] is None and "corner patterns" in failures["faulty"]
    assert not any(row["seconds"] for row in samples(desk / "out") if row["contender"] == "faulty")

    rates = {rate["copy"]: rate["gigabytes_a_second"]["value"] for rate in found["bandwidths"]}
    ways = ["to the device", "from the device", "within the device"]
    assert [rates[f"deep {way}"] for way in ways] == pytest.approx([1, 0.5, 2])
    assert [(crossing["device"], len(crossing["sizes"])) for crossing in found["crossings"]] == [
        ("wgpu", 2),
        ("deep", 2),
    ]
    wholes = [row for row in found["times"] if row["product"] == "offload all"]
    assert len(wholes) == 4
    for row in wholes:
        assert row["with_transfers"] and row["cold_start"]
        assert row["bytes_to_device"] >= 16**3 and row["bytes_from_device"] > 0
    alone = [row["device_alone"]["value"] for row in wholes if row["contender"] == "deep"]
    assert alone == pytest.approx([1e-6, 1e-6])
    with in_chromium(desk / "out/index.html") as page:
        audit = page.evaluate(AUDIT)
        assert audit["faults"] == [] and audit["plots"] == 1
        assert "the <deep> test device" in page.inner_text("body")


def test_with_no_device_it_says_how_to_get_one_recognised(desk):
    hidden = os.environ | {"WGPU_BACKEND": "gl", "CUDA_VISIBLE_DEVICES": ""}
    done = desk.run("device", "--quick", "--out", "out", program="bricksurf-bench", env=hidden)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("No device was found") and "nvidia-smi" in done.stdout
    assert findings(desk / "out")["has_hardware"] is False
