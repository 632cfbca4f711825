"""Matrices as SciPy and the SuiteSparse collection write them, and labels as a product."""

import gzip
import re
import tarfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from conftest import ROOT, in_chromium
from test_harness import samples

BANNER = "%%MatrixMarket matrix coordinate"


def random_matrix(rows, columns):
    values = np.random.default_rng(3).normal(0, 9, (rows, columns))
    return np.where(np.abs(values) > 9, values, 0)


def read_back(desk, file):
    (written,) = desk.bench("matrices", file, "--export", "again").stdout.splitlines()
    return scipy.io.mmread(desk / written).toarray()


def refusal(desk, *files):
    done = desk.run("matrices", *files, "--quick", "--out", "out", program="bricksurf-bench")
    assert done.returncode == 1 and not (desk / "out").exists(), done.stderr
    return done.stderr


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
@pytest.mark.parametrize("field", ["real", "integer", "pattern", "array"])
def test_what_scipy_writes_is_read_as_scipy_reads_it(desk, field, symmetry):
    square = random_matrix(9, 9)
    values = {"general": square[:7], "symmetric": square + square.T, "skew-symmetric": square - square.T}
    values = values[symmetry].astype(int if field == "integer" else float)
    if field == "array":
        scipy.io.mmwrite(desk / "a.mtx", values, symmetry=symmetry)
    else:
        sparse = scipy.sparse.coo_array(values)
        scipy.io.mmwrite(desk / "a.mtx", sparse, comment="two\nlines, é", field=field, symmetry=symmetry)
    expected = scipy.sparse.coo_array(scipy.io.mmread(desk / "a.mtx")).toarray()
    assert np.count_nonzero(expected) > 10
    assert np.array_equal(read_back(desk, "a.mtx"), expected)


def test_gzip_and_the_collections_archive_give_the_main_matrix(desk):
    values = random_matrix(6, 8)
    (desk / "mesh").mkdir()
    scipy.io.mmwrite(desk / "mesh/mesh_b.mtx", np.ones((6, 1)))
    scipy.io.mmwrite(desk / "mesh/mesh.mtx", scipy.sparse.coo_array(values))
    (desk / "a.mtx.gz").write_bytes(gzip.compress((desk / "mesh/mesh.mtx").read_bytes()))
    with tarfile.open(desk / "mesh.tar.gz", "w:gz") as archive:
        archive.add(desk / "mesh/mesh_b.mtx", "mesh/mesh_b.mtx")
        archive.add(desk / "mesh/mesh.mtx", "mesh/mesh.mtx")
    assert np.array_equal(read_back(desk, "a.mtx.gz"), values)
    assert np.array_equal(read_back(desk, "mesh.tar.gz"), values)

    with tarfile.open(desk / "two.tar.gz", "w:gz") as archive:
        archive.add(desk / "mesh/mesh.mtx", "one.mtx")
        archive.add(desk / "mesh/mesh.mtx", "other.mtx")
    assert "one.mtx, other.mtx" in refusal(desk, "two.tar.gz")
    (desk / "cut.tar.gz").write_bytes((desk / "mesh.tar.gz").read_bytes()[:-9])
    assert "cut.tar.gz" in refusal(desk, "cut.tar.gz")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{BANNER} real general\n% note\n2 2 2\n1 1 1\n1 3 1\n", "line 5: index 3 is not from 1 to 2"),
        (f"{BANNER} real general\n2 2 1\n0 1 1\n", "line 3: index 0 "),
        (f"{BANNER} real general\n2 2 3\n1 1 1\n", "line 3: the file ends after 1 of the 3 entries"),
        (f"{BANNER} pattern general\n2 2 1\n1 1\n2 2\n", "line 4: the file goes on"),
        (f"{BANNER} real general\n3000000000 2 1\n1 1 1\n", "line 2: the sizes"),
        (f"{BANNER} complex general\n1 1 1\n1 1 1 2\n", "line 1: its values are complex"),
        (f"{BANNER} real general\n1 1 1\n1 1 nan\n", "line 3: `nan` is no finite number"),
        (f"{BANNER} real symmetric\n2 3 0\n", "line 2: a matrix with a symmetry is square"),
        ("1,2\n3,4\n", "line 1: it does not start with"),
        ("", "line 1: the file is empty"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_bad_file_is_named_with_its_line_before_anything_is_measured(desk, text, cause):
    (desk / "good.mtx").write_text(f"{BANNER} pattern general\n1 1 1\n1 1\n")
    (desk / "bad.mtx").write_text(text)
    assert f"bad.mtx: {cause}" in refusal(desk, "good.mtx", "bad.mtx")


def test_our_operators_are_exported(desk):
    desk.bench("matrices", "--quick", "--export", "ours")
    matrices = {path.stem: scipy.io.mmread(path).tocsr() for path in (desk / "ours").iterdir()}
    assert {"stencil", "banded", "uniform", "power-law", "adjacency"} < set(matrices)
    assert set(np.diff(matrices["boundary-3"].tocsc().indptr)) == {6}
    assert not matrices["boundary-3"].sum(axis=0).any()
    assert set(np.diff(matrices["boundary-2"].tocsc().indptr)) == {4}
    assert (matrices["adjacency"] != matrices["adjacency"].T).nnz == 0


def test_odd_matrices_are_measured_and_a_product_that_cannot_fit_is_skipped(desk):
    # The square of an arrow is full: 2.5 billion entries.
    size = 50_000
    lines = [f"{BANNER} pattern symmetric", f"{size} {size} {size}", *(f"{i + 1} 1" for i in range(size))]
    (desk / "arrow.mtx").write_text("\n".join(lines))
    (desk / "<b>one & only.mtx").write_text(f"{BANNER} real general\n1 1 1\n1 1 1e300\n")
    (desk / "empty.mtx").write_text(f"{BANNER} real general\n3 2 0\n")
    files = ["arrow.mtx", "<b>one & only.mtx", "empty.mtx"]
    desk.bench("matrices", *files, "--backends", "sprs,bitsliced", "--quick", "--repeats", 1, "--out", "out")
    rows = samples(desk / "out")
    skipped = [row for row in rows if row["skipped"]]
    assert {(row["dataset"], row["product"]) for row in skipped} == {("arrow", "spmspm")}
    assert all("would not fit" in row["skipped"] for row in skipped)
    entered = {(row["part"], row["product"]) for row in rows if row["contender"] == "bitsliced"}
    assert ("gf2", "spmm") in entered and ("min-second", "spmv") not in entered
    with in_chromium(desk / "out/index.html") as page:
        text = page.inner_text("body")
    assert "<b>one & only" in text and "would not fit" in text and "NaN" not in text


def test_the_manuals_table_is_what_the_backends_say(desk):
    page = (ROOT / "docs/backends.md").read_text("utf-8")
    table = re.search(r"^\| backend \| `gf2`.*?\n\n", page, re.M | re.S)[0]
    head, _, *rows = [re.findall(r"\| ([^|]+) ", line.replace("`", "")) for line in table.splitlines()[:-1]]
    words = {"all four": ["spmv", "spmspv", "spmm", "spmspm"], "–": []}
    documented = {
        name: {ring: words.get(cell, cell.split(", ")) for ring, cell in zip(head[1:], cells, strict=True)}
        for name, *cells in rows
    }
    for backend in desk.json("backends")["backends"]:
        if "--features" not in (backend["reason"] or ""):
            assert backend["semirings"] == documented[backend["name"]], backend["name"]


@pytest.mark.parametrize(
    "flags", [[], ["--memory", "200M"], ["--smooth", "taubin"], ["--brick", "5"]], ids=str
)
def test_labels_by_each_product_have_the_default_paths_bytes(desk, flags):
    desk.json("synth", "cells", "--size", 40, "-o", "cells.npy")
    labels = np.load(desk / "cells.npy")
    np.save(desk / "atlas.npy", np.where(labels % 5 == 0, 0, labels).astype(np.float32)[:, :37, :33])
    line = ["extract", "atlas.npy", "--all-labels", *flags]
    desk.json(*line, "-o", "direct.vtp")
    for backend in desk.json("backends")["backends"]:
        for product in backend["products"] if backend["available"] else []:
            done = desk.json(*line, "--backend", backend["name"], "--product", product, "-o", "product.vtp")
            assert (done["backend"], done["product"]) == (backend["name"], product)
            assert (desk / "product.vtp").read_bytes() == (desk / "direct.vtp").read_bytes(), done
