"""The suite, the ranking of machines, narrowing an experiment, and reports in print."""

import csv
import json
import re
import shutil
import subprocess
import sys
import time

import pytest
from conftest import BIN, ROOT, in_chromium, lacking
from test_harness import AUDIT, findings, rewrite, samples

SWEEP = ["bricksize", "--volumes", "vessels:40", "--bricks", "4,8,16", "--skip", "on", "--repeats", 4]
SWEEP += ["--backends", "bitpacked,sprs", "--products", "shift,spmv"]


def failure(desk, *arguments):
    done = desk.run(*arguments, program="bricksurf-bench")
    assert done.returncode != 0 and "panicked" not in done.stderr
    return done


def slowed(desk, source, name, factor, **changes):
    """A copy of a run on a machine that takes so many times as long."""
    shutil.copytree(desk / source, desk / name)
    rows = samples(desk / source)
    rewrite(desk / name / "samples.csv", [row | {"seconds": factor * float(row["seconds"])} for row in rows])
    run = json.loads((desk / name / "run.json").read_text("utf-8"))
    (desk / name / "run.json").write_text(json.dumps(run | {"name": name} | changes))


def reads_well(folder):
    with in_chromium(folder / "index.html") as shown:
        found = shown.evaluate(AUDIT)
    return found["faults"] == [] and found["plots"] > 0


def test_the_suite_gives_five_scores_that_follow_from_its_samples_and_can_be_ranked(desk):
    desk.bench("suite", "--quick", "--repeats", 3, "--machine", "<mine>", "--seed", 7, "--out", "mine")
    found = findings(desk / "mine")
    assert (found["suite_version"], found["follows_the_rules"]) == (1, False)
    assert found["finding"].startswith("<mine> scores") and "no result to cite" in found["finding"]
    assert len(found["scores"]) == 5 and len(found["problems"]) == 12
    assert all(score["rate"]["interval"] and score["share_of_limit"]["interval"] for score in found["scores"])
    seconds = [
        problem["seconds"]["value"] for problem in found["problems"] if problem["score"] == "extraction"
    ]
    expected = (128**3 * 64**3 / seconds[0] / seconds[1]) ** 0.5 / 1e9
    assert found["scores"][1]["rate"]["value"] == pytest.approx(expected)
    assert reads_well(desk / "mine")

    slowed(desk, "mine", "slow", 2)
    desk.bench("rank", "slow", "mine", "--out", "ranked")
    first, second = findings(desk / "ranked")["machines"]
    assert (first["name"], first["score"]) == ("<mine>", pytest.approx(found["score"]["value"]))
    assert second["score"] == pytest.approx(first["score"] / 2) and reads_well(desk / "ranked")
    assert "<mine>" not in (desk / "ranked/index.html").read_text("utf-8")
    assert failure(desk, "suite", "--volumes", "foam").returncode == 2


def test_sweeps_are_ranked_with_their_best_bricks_and_what_differs(desk):
    desk.bench(*SWEEP, "--machine", "here", "--out", "here")
    slowed(desk, "here", "slow", 3, isa="neon", threads=64)
    slowed(desk, "here", "fast", 0.1, settings="plug-in mine (sha256:abc)")
    desk.bench("rank", "slow", "here", "fast", "--out", "ranked")
    found = findings(desk / "ranked")
    assert [machine["name"] for machine in found["machines"]] == ["fast", "here", "slow"]
    behind = [machine["time_over_the_first"]["value"] for machine in found["machines"][1:]]
    assert behind == pytest.approx([10, 30]) and "fast is the fastest" in found["finding"]
    assert all(machine["backend"] and machine["brick"] for machine in found["machines"])
    assert found["differs"] == ["instruction set", "threads", "settings", "plug-in mine"]
    assert reads_well(desk / "ranked")
    with open(desk / "ranked/plot-01.csv", encoding="utf-8") as table:
        assert {row["series"] for row in csv.DictReader(table)} == {"fast", "here", "slow"}

    desk.bench("rank", "here", "here", "--out", "ranked")
    assert "not shown to be the fastest" in findings(desk / "ranked")["finding"]
    isa = max(row["isa"] for row in samples(desk / "here"))
    rows = [row | {"isa": row["isa"] and "other", "machine": "far"} for row in samples(desk / "slow")]
    rewrite(desk / "slow/samples.csv", rows)
    run = json.loads((desk / "here/run.json").read_text("utf-8")) | {"isa": "other", "machine": "far"}
    (desk / "slow/run.json").write_text(json.dumps(run))
    assert "`rank`" in desk.bench("compare", "here", "slow", "--out", "compared").stdout
    assert f"{isa} then other" in (desk / "compared/report.md").read_text("utf-8")
    desk.bench(*SWEEP, "--seed", 2, "--out", "other")
    assert "no input in common" in failure(desk, "rank", "here", "other", "--out", "never").stderr
    assert "holds a run" in failure(desk, "rank", "here", "--out", "here").stderr
    kernels = ROOT / "reports/reference/kernels"
    assert "only runs of" in failure(desk, "rank", "here", kernels, "--out", "never").stderr
    assert not (desk / "never").exists()


def test_the_stored_machines_are_those_of_their_ranking(desk):
    stored = ROOT / "reports/machines"
    desk.bench("rank", *sorted(path.parent for path in stored.glob("*/run.json")), "--out", "ranked")
    names = [[own["name"] for own in findings(folder)["machines"]] for folder in [stored, desk / "ranked"]]
    assert names[0] == names[1]


def listed(desk, *arguments):
    lines = desk.bench(*arguments, "--list", "--out", "never").stdout.splitlines()
    assert not (desk / "never").exists()
    return list(csv.DictReader(lines, delimiter="\t"))


@pytest.mark.parametrize(
    "experiment",
    ["bricksize", "suite", "device", "baseline", "figures", "peers", "smoothing", "scaling", "self"],
)
def test_an_experiment_lists_what_it_would_run_and_narrows_by_input(desk, experiment):
    flags = ["--venv", sys.prefix] if experiment in ["figures", "peers", "smoothing"] else []
    name = listed(desk, experiment, "--quick", *flags)[-1]["input"]
    narrowed = listed(desk, experiment, "--quick", "--inputs", name, *flags)
    assert {row["input"] for row in narrowed} - {"plain bytes"} <= {name} and narrowed


@pytest.mark.parametrize(
    ("experiment", "flags", "products"),
    [
        ("backends", ["--products", "spmm", "--inputs", "foam-64"], {"spmm"}),
        ("kernels", ["--semirings", "min-second"], {"", "spmv"}),
        ("matrices", ["--products", "spmspm", "--semirings", "gf2", "--inputs", "banded"], {"spmspm"}),
    ],
)
def test_a_narrowed_run_measures_what_it_listed_and_names_the_rest(desk, experiment, flags, products):
    line = [experiment, "--quick", "--repeats", 1, "--backends", "sprs", *flags]
    rows = listed(desk, *line)
    assert {row["product"] for row in rows if row["input"] != "plain bytes"} == products
    desk.bench(*line, "--out", "out")
    measured = [row for row in samples(desk / "out") if not row["part"].startswith(("yardstick", "control"))]
    expected = {(row["input"], row["contender"], row["product"]) for row in rows}
    assert {(row["dataset"], row["contender"], row["product"]) for row in measured} == expected
    reasons = {(own["what"], own["why"].split()[0]) for own in findings(desk / "out")["left_out"]}
    assert {("faer", "--backends"), ("sprs", flags[0])} <= reasons


def test_narrowing_to_nothing_is_wrong_usage(desk):
    for flags in [["--inputs", "typo"], ["--semirings", "or-and"], ["--semirings", "typo"]]:
        assert failure(desk, *SWEEP, *flags, "--out", "out").returncode == 2


def test_a_second_run_on_one_folder_is_refused_and_a_torn_line_is_named(desk):
    line = [*SWEEP[:7], "--backends", "bitpacked", "--repeats", 2000, "--out", "out"]
    first = subprocess.Popen([BIN / "bricksurf-bench", *map(str, line)], cwd=desk.folder)
    try:
        while not (desk / "out/samples.csv").exists() or (desk / "out/samples.csv").stat().st_size < 5000:
            assert first.poll() is None
            time.sleep(0.02)
        assert "out: another run is measuring" in failure(desk, *SWEEP, "--out", "out").stderr
        assert not (desk / "out/previous").exists()
    finally:
        first.kill()
        first.wait()
    whole = b"".join((desk / "out/samples.csv").read_bytes().splitlines(keepends=True)[:5])
    for end in [whole[:-2], whole[:-150], whole + "3,bricksize,∂".encode()[:-1]]:
        (desk / "out/samples.csv").write_bytes(end)
        said = failure(desk, "report", "out").stderr
        assert "samples.csv" in said and "the last line is torn" in said
    desk.bench(*SWEEP, "--out", "out")


def tool(name, *arguments, folder):
    if not shutil.which(name):
        lacking("latex", f"{name} is not on the PATH")
    done = subprocess.run([name, *arguments], cwd=folder, capture_output=True, errors="replace")
    assert done.returncode == 0 and "Error" not in done.stderr, done.stdout[-2000:] + done.stderr
    return done.stdout


@pytest.mark.parametrize("report", ["bricksize", "matrices", "paper", "peers"])
def test_a_report_is_fit_to_print(desk, report):
    shutil.copytree(ROOT / "reports/reference" / report, desk / "run")
    run = json.loads((desk / "run/run.json").read_text("utf-8"))
    (desk / "run/run.json").write_text(json.dumps(run | {"name": "肝臓 & 100% \\bad{ _ž_ #1 ð"}))
    desk.bench("report", "run", "--out", "out")
    out = desk / "out"
    finding = findings(out)["finding"]
    assert len(re.findall(r"\.( [A-Z]|$)", finding)) <= 2 and len(finding) < 300

    plots = sorted(path.stem for path in out.glob("plot-*.svg"))
    for plot in plots:
        assert re.search(r"Page size: +252 x", tool("pdfinfo", f"{plot}.pdf", folder=out))
        words = tool("pdftotext", "-bbox", f"{plot}.pdf", "-", folder=out)
        assert "?" not in words and all(float(x) <= 252.5 for x in re.findall(r'xMax="(.*?)"', words))
        with open(out / f"{plot}.csv", encoding="utf-8") as table:
            header, *rows = csv.reader(table)
        assert rows and all(len(row) == len(header) for row in rows)

    labels = re.findall(r"\\label\{(.*?)\}", (out / "tables.tex").read_text("utf-8"))
    assert len(set(labels)) == len(labels) >= len(findings(out)["tables"])
    body = f"\\input{{tables}}\\noindent\\includegraphics[scale=0.5]{{{plots[0]}}}"
    preamble = "\\documentclass{article}\\usepackage{booktabs,graphicx}"
    (out / "paper.tex").write_text(f"{preamble}\\begin{{document}}{body}\\end{{document}}")
    log = tool("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper", folder=out)
    assert "Overfull" not in log and "too large" not in log
