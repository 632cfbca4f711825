"""The harness, from its command line to its pages in a browser."""

import csv
import http.server
import io
import itertools
import json
import os
import re
import shutil
import subprocess
import sys
import threading
import time
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from conftest import BIN, ROOT, in_chromium
from dicom_series import write_series

# Counts what a reader would see wrong.
AUDIT = """() => {
const faults = [];
const meet = (a, b) =>
    a.left + 1 < b.right && b.left + 1 < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom;
for (const plot of document.querySelectorAll("svg")) {
    const frame = plot.getBoundingClientRect(), labels = [...plot.querySelectorAll("text")];
    const boxes = labels.map(label => label.getBoundingClientRect());
    boxes.forEach((box, i) => {
        if (box.left < frame.left - 1 || box.right > frame.right + 1) faults.push(labels[i].textContent);
        if (boxes.slice(0, i).some(other => meet(box, other))) faults.push(labels[i].textContent);
    });
}
const plots = document.querySelectorAll("svg").length, first = document.querySelector("p").className;
return {faults, plots, first};
}"""


def samples(folder):
    with open(folder / "samples.csv", newline="", encoding="utf-8") as table:
        return list(csv.DictReader(table))


def findings(folder):
    return json.loads((folder / "findings.json").read_text("utf-8"))


def rewrite(path, rows):
    with open(path, "w", newline="", encoding="utf-8") as table:
        writer = csv.DictWriter(table, rows[0])
        writer.writeheader()
        writer.writerows(rows)


@pytest.mark.parametrize(
    "experiment",
    [
        "bricksize",
        "backends",
        "kernels",
        "matrices",
        "baseline",
        "figures",
        "peers",
        "cores",
        "reading",
        "scaling",
        "smoothing",
        "self",
    ],
)
def test_each_report_stands_without_real_data_and_reads_well_in_a_browser(desk, experiment):
    flags = ["--venv", sys.prefix] if experiment in ["figures", "peers", "reading", "smoothing"] else []
    if experiment == "cores":
        flags = ["--python", sys.executable]
    if experiment == "matrices":
        desk.bench("matrices", "--quick", "--export", "ours")
        flags = ["ours/boundary-3.mtx"]
    said = desk.bench(experiment, "--quick", "--repeats", 2, "--out", "out", *flags).stderr
    assert said.count("just fetch-ircadb") == (experiment not in ["matrices", "scaling", "self"])
    assert findings(desk / "out")["format"] == 1
    assert all(float(row["seconds"]) > 0 for row in samples(desk / "out"))
    page = (desk / "out/index.html").read_text("utf-8")
    assert "NaN" not in re.sub('base64,[^"]*', "", page) and not re.search('(src|href)="(?!data:)', page)

    desk.bench("report", "out/samples.parquet", "--out", "again")
    assert (desk / "again/index.html").read_text("utf-8") == page
    with in_chromium(desk / "out/index.html") as shown:
        found = shown.evaluate(AUDIT)
    assert found["faults"] == [] and found["plots"] > 0 and found["first"] == "finding"


def test_a_combination_that_does_not_fit_is_shown_as_skipped(desk):
    desk.bench(
        "bricksize",
        "--quick",
        "--backends",
        "sprs",
        "--products",
        "spmv",
        "--bricks",
        "8,64",
        "--memory",
        "2M",
        "--seconds",
        1,
        "--out",
        "out",
    )
    assert {row["brick"] for row in samples(desk / "out") if row["skipped"]} == {"64"}
    assert "may take 2.0 MiB" in (desk / "out/index.html").read_text("utf-8")


STORED_RUNS = sorted(path.parent for path in ROOT.glob("reports/reference/*/samples.parquet"))
SMALL_SWEEP = ["bricksize", "--volumes", "vessels:48", "--backends", "bitpacked,sprs", "--bricks", "4,8,32"]


def test_a_round_is_a_process_and_a_curve_a_race_with_a_control_and_yardsticks(desk):
    desk.bench(*SMALL_SWEEP, "--repeats", 3, "--out", "out")
    rows = samples(desk / "out")
    assert (
        len({(row["repeat"], row["process"]) for row in rows}) == len({row["process"] for row in rows}) == 3
    )
    orders = set()
    for number in "012":
        race = [row for row in rows if row["repeat"] == number and row["race"].endswith("on: sprs spmv")]
        parts = Counter(row["part"] for row in race)
        assert parts == {"sweep": 4, "control of sweep": 1, "yardstick": 4}
        orders.add(tuple((row["part"], row["product"], row["brick"]) for row in race))
    assert len(orders) == 3

    sweeps = findings(desk / "out")["sweeps"]
    ways = [("bitpacked", "shift")] + [("sprs", product) for product in ["spmv", "spmspv", "spmspm", "spmm"]]
    assert {(own["backend"], own["product"], own["skip"]) for own in sweeps} == {
        (*way, skip) for way in ways for skip in [True, False]
    }
    assert all(
        own["volume"] == "vessels-48" and {*own["best"]} <= {4, 8, 32} and own["best"] for own in sweeps
    )


def test_the_sides_of_a_curve_run_back_to_back_in_shuffled_blocks(desk):
    line = ["--volumes", "vessels:48", "--backends", "bitpacked", "--bricks", "16,32", "--skip", "on"]
    desk.bench("bricksize", *line, "--seconds", 5, "--out", "out")
    timed = [row for row in samples(desk / "out") if row["part"] == "sweep"]
    blocks = [
        tuple(row["brick"] for row in rows)
        for _, rows in itertools.groupby(timed, lambda row: (row["repeat"], row["block"]))
    ]
    assert len(blocks) == len({(row["repeat"], row["block"]) for row in timed})
    assert all(len(set(block)) == len(block) for block in blocks) and len(set(blocks)) > 1
    assert len(blocks) > len({row["repeat"] for row in timed})
    if Path("/proc/thread-self/schedstat").exists():
        assert all(0 <= float(row["waited"]) < 1 for row in timed)


def test_a_curve_is_extended_until_its_fastest_side_is_inside(desk):
    line = ["--volumes", "vessels:96", "--backends", "sprs", "--products", "spmspm", "--skip", "on"]
    desk.bench("bricksize", *line, "--seconds", 30, "--out", "out")
    (curve,) = findings(desk / "out")["sweeps"]
    sides = sorted(map(int, curve["over_the_fastest"]))
    assert sorted(curve["best"] + curve["slower"]) == sides and curve["fastest"] in curve["best"]
    assert curve["fastest"] in [1, 128, *sides[1:-1]]


def test_the_design_of_the_authors_program_gives_the_exact_mesh_and_leads_the_page(desk):
    desk.bench("bricksize", "--volumes", "block:40", "--bricks", "8,16", "--repeats", 2, "--out", "out")
    found = findings(desk / "out")
    assert "for its program's design" in found["finding"] and "for its text's SpMV" in found["finding"]
    rows = [row for row in samples(desk / "out") if row["part"] == "sweep"]
    assert "sprs in processes" in {row["contender"] for row in rows}
    assert {row["triangles"] for row in rows} == {str(12 * 17**2)}
    blocks = (desk / "out/report.md").read_text("utf-8").split("\n\n")
    assert blocks[2].startswith("![Our curves") and blocks[4].startswith("Each backend with its best")


def simulate(desk, name, seconds):
    """A copy of the small sweep, as a folder with no Parquet file, whose times are made up."""
    (desk / name).mkdir()
    shutil.copy(desk / "out/run.json", desk / name)
    random = np.random.default_rng(len(name))
    rewrite(
        desk / name / "samples.csv",
        [row | {"seconds": seconds(row, random), "waited": ""} for row in samples(desk / "out")],
    )
    return name


def test_the_answer_and_the_verdicts_follow_from_the_samples(desk):
    desk.bench(*SMALL_SWEEP, "--products", "shift,spmv", "--repeats", 6, "--out", "out")

    def quiet(row, random):
        return {"4": 0.03, "32": 0.02}.get(row["brick"], 0.01) * random.lognormal(0, 0.02)

    desk.bench("report", simulate(desk, "quiet", quiet))
    found = findings(desk / "quiet")
    assert all(
        (own["fastest"], own["best"], own["slower"], own["decided"]) == (8, [8], [4, 32], True)
        for own in found["sweeps"]
    )
    assert found["finding"].endswith("it is 8 for its text's SpMV.") and found["statements"][0]["p"] < 0.05

    def noisy_but_for_one_curve(row, random):
        is_calm = row["contender"] == "sprs" and row["skip"] == "off"
        return quiet(row, random) if is_calm else random.lognormal(-5, 1)

    desk.bench("report", simulate(desk, "noisy", noisy_but_for_one_curve))
    noisy = findings(desk / "noisy")
    assert noisy["noisy"] and noisy["finding"] == found["finding"]
    assert [own["decided"] for own in noisy["sweeps"]].count(False) >= 2
    assert all(own["fastest"] in own["best"] for own in noisy["sweeps"])

    def flat_from_8_on(row, random):
        return (0.03 if row["brick"] == "4" else 0.01) * random.lognormal(0, 0.01)

    desk.bench("report", simulate(desk, "flat", flat_from_8_on))
    assert all(own["best"] == [8, 32] and own["flat"] for own in findings(desk / "flat")["sweeps"])

    def verdicts(name, factor):
        simulate(desk, name, lambda row, random: factor(row) * quiet(row, random))
        done = desk.run(
            "compare", "quiet", name, "--fail-on-slowdown", "--out", "c", program="bricksurf-bench"
        )
        return done.returncode, {own["of"]: own["verdict"] for own in findings(desk / "c")["contenders"]}

    same = {"bitpacked shift": "no difference shown", "sprs spmv": "no difference shown"}
    assert verdicts("itself", lambda _: 1) == (0, same)
    assert verdicts("planted", lambda row: 1.2 if row["contender"] == "sprs" else 1) == (
        1,
        same | {"sprs spmv": "slower"},
    )
    assert verdicts("slower machine", lambda _: 1.5) == (0, dict.fromkeys(same, "the machine changed"))


def test_one_round_is_said_to_be_too_few(desk):
    said = desk.bench(*SMALL_SWEEP, "--repeats", 1, "--out", "out").stdout
    page = (desk / "out/report.md").read_text("utf-8")
    assert "too few rounds" in said and "too few rounds for a test" in page
    assert not any(own["decided"] or own["slower"] for own in findings(desk / "out")["sweeps"])


def test_the_papers_page_has_the_portal_vein_its_pictures_and_claims_that_can_fail(desk, data):
    (desk / "data/ircadb").mkdir(parents=True)
    shutil.copy(data / "ircadb/official-1.vti", desk / "data/ircadb")
    line = ["--quick", "--repeats", 2, "--volumes", "vessels:48", "--venv", sys.prefix, "--out", "out"]
    desk.bench("figures", *line, data="data")
    found = findings(desk / "out")

    def claim(start):
        return next(own for own in found["claims"] if own["what"].startswith(start))

    vein = claim("Figure 7a")
    assert (vein["ours"], vein["verdict"]) == ("103,533; 90,822; 182,124", "reproduced")
    assert claim("Figure 6b, the t-test")["verdict"] == "checked input"
    # On a busy machine a gain from threads can come out impossible, and its times are then withheld.
    timed = [] if found.get("impossible") else ["SpMV beats", "The speed-up"]
    for start in ["The product is the critical", "A GPU", "Figure 6b, the paper", *timed]:
        assert claim(start)["verdict"] in ["reproduced", "differs", "open"]
    assert len(found["added_costs"]) == 4 and found["added_costs"][3]["seconds_a_brick"] > 0.005
    page = (desk / "out/report.md").read_text("utf-8")
    assert "(official-liver-1-with-vessels.png)" in page and "scikit-image" in page
    assert page.count("isprint") == 1


def test_an_impossible_gain_from_threads_is_flagged_and_in_no_figure(desk):
    desk.bench(
        "backends", "--quick", "--backends", "bitpacked", "--threads", 2, "--repeats", 2, "--out", "out"
    )
    simulate(desk, "odd", lambda row, _: 0.0032 if row["threads"] == "1" else 0.001)
    desk.bench("report", "odd")
    assert {own["why"] for own in findings(desk / "odd")["impossible"]} == {
        "2 threads were 3.20 times as fast as 1"
    }
    assert "The gain over one thread" not in (desk / "odd/report.md").read_text("utf-8")


def test_a_product_that_no_chosen_backend_has_is_wrong_usage(desk):
    done = desk.run("bricksize", "--backends", "bitpacked", "--products", "spmm", program="bricksurf-bench")
    assert done.returncode == 2 and "has the product spmm" in done.stderr and not (desk / "reports").exists()


def test_a_closed_pipe_ends_the_harness_quietly_with_its_report_written(desk):
    reading, writing = os.pipe()
    os.close(reading)
    for line, stderr in [
        ([*SMALL_SWEEP, "--repeats", "1", "--out", "out"], writing),
        (["compare", "out", "out"], subprocess.PIPE),
        (["report", "out"], subprocess.PIPE),
    ]:
        done = subprocess.run(
            [BIN / "bricksurf-bench", *line], cwd=desk.folder, stdout=writing, stderr=stderr
        )
        assert done.returncode == 0 and not done.stderr
    os.close(writing)
    assert (desk / "out/index.html").exists()


def test_a_run_records_the_commit_and_the_state_of_the_tree(desk):
    head = subprocess.run(["git", "rev-parse", "HEAD"], cwd=ROOT, capture_output=True, encoding="utf-8")
    if head.returncode != 0:
        pytest.skip("this is no git checkout")
    changes = subprocess.check_output(["git", "status", "--porcelain", "--", ".", ":!reports"], cwd=ROOT)
    desk.bench(*SMALL_SWEEP, "--repeats", 1, "--out", "out")
    expected = ("g" + head.stdout[:10] + "-dirty" * bool(changes), "dirty" if changes else "clean")
    assert {(row["commit"], row["tree"]) for row in samples(desk / "out")} == {expected}


@pytest.mark.parametrize("folder", STORED_RUNS, ids=lambda path: path.name)
def test_each_reference_run_opens_and_compares(desk, folder):
    desk.bench("report", folder / "samples.parquet", "--out", "out")
    said = desk.bench("compare", folder, folder / "samples.parquet", "--fail-on-slowdown").stdout
    assert "takes 1.00 times as long" in said


def test_the_authors_times_are_the_published_ones(data):
    with open(data / "published/figure-6b.csv", encoding="utf-8") as table:
        published = [row["seconds"] for row in csv.DictReader(table)]
    source = (ROOT / "crates/report/src/published.rs").read_text("utf-8").split("LAR_SURF_SECONDS")[1]
    assert re.findall(r"\d+\.\d{6}", source)[:60] == published


def test_a_killed_run_resumes(desk):
    line = ["baseline", "--volumes", "foam:32,sphere:32", "--repeats", "12", "--out", "out"]
    with subprocess.Popen([BIN / "bricksurf-bench", *line], cwd=desk.folder) as process:
        while process.poll() is None and not ((desk / "out/run.json").exists() and samples(desk / "out")):
            time.sleep(0.01)
        process.kill()
    before = samples(desk / "out")
    assert "Resuming" in desk.bench(*line).stderr
    after = samples(desk / "out")
    assert after[: len(before)] == before
    own = [row for row in after if row["part"] == "baseline"]
    rounds = Counter((row["dataset"], row["contender"], row["product"]) for row in own)
    assert len(rounds) == 2 * 8 and set(rounds.values()) == {12}
    assert len({(row["repeat"], row["process"]) for row in after}) == len({row["repeat"] for row in after})


def test_a_described_experiment_runs_and_a_slowdown_fails_a_comparison(desk):
    text = (ROOT / "examples/experiment.toml").read_text("utf-8")
    (desk / "mine.toml").write_text(text, encoding="utf-16", newline="\r\n")
    desk.bench("run", "mine.toml")
    rows = samples(desk / "reports/mine")
    assert sum(row["part"] == "custom" for row in rows) == 2 * 2 * 2 * 3 * 2 * 3
    rewrite(desk / "slow.csv", [row | {"seconds": 1000 * float(row["seconds"])} for row in rows])
    desk.bench("compare", "slow.csv", "reports/mine", "--fail-on-slowdown")
    slower = desk.run("compare", "reports/mine", "slow.csv", "--fail-on-slowdown", program="bricksurf-bench")
    assert slower.returncode == 1 and "significantly slower" in slower.stderr

    for wrong, cause in [
        (text.replace("repeats", "repeat"), "line 9: unknown field `repeat`"),
        (text.replace('"faer"', '"fear"'), "line 5: there is no backend `fear`"),
        (text.replace("32", "0"), "line 7: a brick has"),
    ]:
        (desk / "mine.toml").write_text(wrong)
        refused = desk.run("run", "mine.toml", program="bricksurf-bench")
        assert refused.returncode == 1 and f"mine.toml: {cause}" in refused.stderr


@pytest.fixture
def archive(desk, lopsided):
    """Two patients, zipped as IRCAD zips them."""
    write_series(lopsided, [0.5, 0.5, 2], desk / "source/MASKS_DICOM/liver")
    masks = shutil.make_archive(str(desk / "masks"), "zip", desk / "source")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as outer:
        for patient in [1, 2]:
            outer.write(masks, f"3Dircadb1/3Dircadb1.{patient}/MASKS_DICOM.zip")
    return packed.getvalue()


@pytest.mark.parametrize("resumes", [True, False])
def test_a_broken_download_goes_on_and_is_found_zipped_or_unpacked(desk, archive, lopsided, resumes):
    asked = []

    class Flaky(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(int(self.headers.get("Range", "bytes=0-")[6:-1]))
            start = asked[-1] if resumes else 0
            self.send_response(206 if start else 200)
            self.send_header("Content-Length", str(len(archive) - start))
            if start:
                self.send_header("Content-Range", f"bytes {start}-{len(archive) - 1}/{len(archive)}")
            self.end_headers()
            self.wfile.write(archive[start : 1000 if len(asked) == 1 else None])

    with http.server.HTTPServer(("127.0.0.1", 0), Flaky) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        line = ["fetch-ircadb", "--data", "data", "--url", f"http://127.0.0.1:{server.server_port}/download"]
        broken = desk.run(*line, program="bricksurf-bench")
        assert broken.returncode == 1 and not (desk / "data/3Dircadb1.zip").exists()
        assert "2 of 20 patients" in desk.bench(*line).stdout
        server.shutdown()
    assert asked == ([0, 1000] if resumes else [0, 1000, 0])
    assert (desk / "data/3Dircadb1.zip").read_bytes() == archive

    shutil.copytree(desk / "source", desk / "unpacked/3Dircadb1/3Dircadb1.7")
    for folder, names in [("data", ["liver-1", "liver-2"]), ("unpacked", ["liver-7"])]:
        desk.bench("baseline", "--quick", "--out", "out", data=folder)
        inputs = json.loads(Path(desk / "out/run.json").read_text("utf-8"))["inputs"]
        assert [volume["name"] for volume in inputs] == names
        assert all(volume["official"] and volume["voxels"] == lopsided.sum() for volume in inputs)


def test_a_download_that_is_damaged_within_does_not_count(desk, archive):
    damaged = bytearray(archive)
    damaged[len(archive) // 4] ^= 1
    (desk / "served.zip").write_bytes(damaged)
    line = ["fetch-ircadb", "--data", "data", "--url", (desk / "served.zip").as_uri()]
    done = desk.run(*line, program="bricksurf-bench")
    assert done.returncode == 1 and "damaged" in done.stderr and not list((desk / "data").iterdir())

    shutil.copy(desk / "served.zip", desk / "data/3Dircadb1.zip")
    done = desk.run(*line, program="bricksurf-bench")
    assert done.returncode == 1 and "delete it" in done.stderr
