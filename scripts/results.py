"""Draws the figures of the README and the manual from the reference reports' `findings.json`.

A page has `<!-- results: NAME -->` and `<!-- end -->` round each part that is drawn.
"""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
REPORTS = ROOT / "reports/reference"
PAGES = [ROOT / "README.md", ROOT / "docs/results.md", ROOT / "docs/benchmarks.md"]

Row = dict[str, str]


@cache
def findings(report: str) -> Any:
    return json.loads((REPORTS / report / "findings.json").read_text("utf-8"))


def tables(report: str, caption: str) -> list[tuple[str, list[Row]]]:
    """The tables whose captions start with `caption`, each with the rest of its caption."""
    found = []
    for table in findings(report)["tables"]:
        header, *body = table["rows"]
        if table["caption"].startswith(caption):
            rows = [dict(zip(header, row, strict=True)) for row in body]
            found.append((table["caption"].removeprefix(caption), rows))
    if not found:
        raise LookupError(f"{report} has no table `{caption}`")
    return found


def rows_of(report: str, caption: str, place: int = 0) -> list[Row]:
    return tables(report, caption)[place][1]


def row_of(rows: list[Row], start: str) -> Row:
    """The first row whose first cell starts with `start`."""
    for row in rows:
        if next(iter(row.values())).startswith(start):
            return row
    raise LookupError(f"no row starts with `{start}`")


def markdown(rows: Iterable[Row], *columns: str) -> str:
    """A Markdown table of the named columns, or of all columns if none is named."""
    rows = list(rows)
    names = columns or tuple(rows[0])
    lines = [names, ["---"] * len(names), *([row[name] for name in names] for row in rows)]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


def provenance() -> str:
    by_origin: dict[tuple[str, str], list[str]] = {}
    for name in sorted(path.name for path in REPORTS.iterdir()):
        found = findings(name)
        if found["tree"] != "clean":
            raise ValueError(f"the report {name} is of a changed checkout")
        by_origin.setdefault((found["machine"], found["commit"].removeprefix("g")), []).append(f"`{name}`")
    return markdown(
        {"reports": ", ".join(names), "machine": machine, "commit": f"`{commit}`"}
        for (machine, commit), names in by_origin.items()
    )


def headlines() -> str:
    works = {
        "a smooth mesh of each of 20 livers": ("peers", "Livers, smooth"),
        "smooth with a leeway: 10 livers, and a scene of 41 organs": ("meshes", "Smooth with a leeway"),
        "a smooth mesh for each of an atlas's 365 labels": ("meshes", "A smooth mesh for each label"),
        "the atlas, smooth and simplified": ("meshes", "A smooth and small mesh"),
        "128³ of neurons, each alone, smooth and simplified, on one thread": ("meshes", "Each label alone"),
        "a skull, simplified; the peer has one thread": ("meshes", "A scan's surface"),
        "the exact boundary of 20 livers as they are stored": ("peers", "Livers in memory"),
        "the exact boundary of livers and vessels, as uint8": (
            "peers",
            "Livers and vessels, converted to uint8:",
        ),
        "the exact boundaries of all labels at once: 6 volumes": ("peers", "Every label at once"),
        "the exact boundary from `.nii.gz` to PLY: 3 livers": ("peers", "From .nii.gz"),
    }

    def lead(report: str, start: str) -> str:
        return row_of(rows_of(report, "Against the fastest peer."), start)["times as fast"]

    return markdown({"work": work, "times as fast": lead(*source)} for work, source in works.items())


def best_bricks() -> str:
    sweeps = tables("bricksize", "The best cubic bricks on ")
    products = [row["product"] for row in sweeps[0][1] if row["product"].startswith(("bitpacked", "sprs"))]

    def best(rows: list[Row], product: str) -> str:
        return next((row["best side"] for row in rows if row["product"] == product), "–")

    return markdown(
        {"product": product} | {name.rstrip("."): best(rows, product) for name, rows in sweeps}
        for product in products
    )


def claims() -> str:
    rows = rows_of("paper", "The claims that can fail.")
    starts = [
        "Figure 6a's best side, for the text's SpMV",
        "Figure 6a's best side, with the paper's",
        "Figure 6a's best side, with that cost scaled",
        "The product is the critical stage: sprs spmv",
        "SpMV beats SpMSpV",
        "Figure 6b, the paper's method at 64 beats marching cubes: scikit",
        "Figure 6b, the paper's method at 64 beats marching cubes: ours",
        "Figure 7a",
    ]
    counts = Counter(row["verdict"].split(":")[0] for row in rows)
    tally = "{reproduced} reproduce the claim, {differs} differ and {open} are open".format_map(counts)
    table = markdown((row_of(rows, start) for start in starts), "what", "published", "ours", "verdict")
    return f"Of {len(rows)} tests, {tally}. These are the main ones:\n\n{table}"


def leftovers() -> str:
    works = ["smooth", "smooth", "smooth and small", "simplified", "each alone", "with a leeway"]
    found = tables("peers", "What each leaves.")[:1] + tables("meshes", "What each leaves.")
    volumes = ("liver-1:", "d99-atlas:", "skull:", "neurons:", "liver-11:", "organs:")
    shown = [
        {"work": work} | row
        for work, (_, table) in zip(works, found, strict=True)
        for row in table
        if row["contender"].startswith(volumes) and "unsmoothed" not in row["contender"]
    ]
    return markdown(shown, *(name for name in shown[0] if name != "labels lost"))


def accuracy() -> str:
    sphere, torus = (rows for _, rows in tables("paper", "At 256 voxels across."))
    return markdown(
        {
            "method": first["method"],
            "sphere: mean": first["mean distance"],
            "sphere: greatest": first["greatest distance"],
            "torus: mean": second["mean distance"],
            "torus: greatest": second["greatest distance"],
        }
        for first, second in zip(sphere, torus, strict=True)
    )


def smoothings() -> str:
    names = ["bricksurf faithful", "vtkSurfaceNets3D smoothed", "bricksurf taubin", "vtkWindowedSinc"]

    def cell(shape: str, name: str) -> str:
        row = row_of(rows_of("smoothing", shape), name)
        return "; ".join(row[column] for column in ["normals (°)", "of the voxels' volume"])

    shapes = ["ball-1x1x1", "ball-1x1x5", "torus-1x1x1", "tube-1x1x1"]
    return markdown(
        {"shape and spacing": shape} | {name: cell(shape, name) for name in names} for shape in shapes
    )


PARTS: dict[str, Callable[[], str]] = {
    "provenance": provenance,
    "headlines": headlines,
    "bricksize": lambda: findings("bricksize")["finding"],
    "best bricks": best_bricks,
    "baseline": lambda: markdown(
        rows_of("baseline", "Against marching cubes."), "contender", "times as fast"
    ),
    "leftovers": leftovers,
    "scaling": lambda: markdown(
        row for row in rows_of("scaling", "What streaming costs.") if "2048" in row["work"]
    ),
    "accuracy": accuracy,
    "claims": claims,
    "smoothings": smoothings,
    "error rates": lambda: markdown(rows_of("self", "The error rates.")),
}


def drawn(text: str) -> str:
    """A page with its parts up to date."""

    def part(found: re.Match[str]) -> str:
        return f"<!-- results: {found[1]} -->\n{PARTS[found[1]]()}\n<!-- end -->"

    return re.sub(r"<!-- results: ([a-z ]+) -->\n.*?<!-- end -->", part, text, flags=re.S)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(drawn(page.read_text("utf-8")), "utf-8")
