"""The harness, from its command line to its pages in a browser."""

import csv
import http.server
import io
import json
import re
import shutil
import subprocess
import sys
import threading
import time
import zipfile
from pathlib import Path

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


@pytest.mark.parametrize(
    "experiment", ["bricksize", "backends", "baseline", "figures", "peers", "reading", "scaling"]
)
def test_each_report_stands_without_real_data_and_reads_well_in_a_browser(desk, experiment):
    flags = ["--venv", sys.prefix] if experiment in ["figures", "peers", "reading"] else []
    said = desk.bench(experiment, "--quick", "--out", "out", *flags).stderr
    assert ("just fetch-ircadb" in said) == (experiment != "scaling")
    assert all(float(row["seconds"]) > 0 for row in samples(desk / "out"))
    page = (desk / "out/index.html").read_text("utf-8")
    assert "NaN" not in re.sub('base64,[^"]*', "", page) and not re.search('(src|href)="(?!data:)', page)

    desk.bench("report", "out/samples.parquet", "--out", "again")
    assert (desk / "again/index.html").read_text("utf-8") == page
    with in_chromium(desk / "out/index.html") as shown:
        found = shown.evaluate(AUDIT)
    assert found["faults"] == [] and found["plots"] > 0 and found["first"] == "finding"


def test_a_combination_that_does_not_fit_is_shown_as_skipped(desk):
    desk.bench("bricksize", "--quick", "--backends", "sprs", "--memory", "2M", "--out", "out")
    assert {row["brick"] for row in samples(desk / "out") if row["skipped"]} == {"64"}
    assert "may take 2.0 MiB" in (desk / "out/index.html").read_text("utf-8")


def test_a_killed_run_resumes(desk):
    line = ["baseline", "--volumes", "foam:64,sphere:64", "--repeats", "12", "--out", "out"]
    with subprocess.Popen([BIN / "bricksurf-bench", *line], cwd=desk.folder) as process:
        while process.poll() is None and not ((desk / "out/run.json").exists() and samples(desk / "out")):
            time.sleep(0.01)
        process.kill()
    before = samples(desk / "out")
    assert "Resuming" in desk.bench(*line).stderr
    after = samples(desk / "out")
    assert after[: len(before)] == before
    assert (
        len({(row["dataset"], row["contender"], row["repeat"]) for row in after}) == len(after) == 2 * 5 * 12
    )


def test_a_described_experiment_runs_and_a_slowdown_fails_a_comparison(desk):
    text = (ROOT / "examples/experiment.toml").read_text("utf-8")
    (desk / "mine.toml").write_text(text, encoding="utf-16", newline="\r\n")
    desk.bench("run", "mine.toml")
    rows = samples(desk / "reports/mine")
    assert len(rows) == 2 * 2 * 2 * 3 * 2 * 3
    with open(desk / "slow.csv", "w", newline="", encoding="utf-8") as table:
        writer = csv.DictWriter(table, rows[0])
        writer.writeheader()
        writer.writerows(row | {"seconds": 1000 * float(row["seconds"])} for row in rows)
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
