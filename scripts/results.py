"""Draws the figures of the README and the manual from the reference reports' `findings.json`.

A page has `<!-- results: NAME -->` and `<!-- end -->` round each part that is drawn.
"""

import json
import re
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
    """Those whose captions start so, each with the rest of its caption."""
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
    """The first whose first cell starts so."""
    for row in rows:
        if next(iter(row.values())).startswith(start):
            return row
    raise LookupError(f"no row starts with `{start}`")


def markdown(rows: Iterable[Row], *columns: str) -> str:
    """With these columns, or else all."""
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
    leads = rows_of("peers", "Against the fastest peer.")
    works = {
        "a smooth mesh of each of 20 livers": "Livers, smooth",
        "a smooth mesh for each of an atlas's 365 labels": "A smooth mesh for each label",
        "the same, simplified": "A smooth and small mesh",
        "a skull, simplified; the peer has one thread": "A scan's surface",
        "the exact boundary of 20 livers as they are stored": "Livers in memory",
        "the same, of their livers and vessel trees as uint8": "Livers and vessels, converted to uint8:",
        "the same, of every label at once: 5 volumes": "Every label at once",
        "the same, from `.nii.gz` to PLY: 3 livers": "From .nii.gz",
    }
    return markdown(
        {"work": work, "times as fast": row_of(leads, start)["times as fast"]}
        for work, start in works.items()
    )


def best_bricks() -> str:
    sweeps = tables("bricksize", "The best cubic bricks on ")
    products = [row["product"] for row in sweeps[0][1] if row["product"].startswith(("bitpacked", "sprs"))]

    def best(rows: list[Row], product: str) -> str:
        return next((row["best side"] for row in rows if row["product"] == product), "–")

    return markdown(
        {"product": product} | {name.rstrip("."): best(rows, product) for name, rows in sweeps}
        for product in products
    )


def kernels() -> str:
    def extremes(name: str, rows: list[Row]) -> Row:
        ratios = sorted((row["times as long"] for row in rows), key=lambda cell: float(cell.split()[0]))
        return {"kernel": name.split(",")[0], "at best": ratios[0], "at worst": ratios[-1]}

    return markdown(extremes(*table) for table in tables("kernels", "The product with the least time for "))


def leftovers() -> str:
    rows = [row for _, table in tables("peers", "What each leaves.") for row in table]
    works = ["smooth", "smooth", "smooth and small", "simplified"]
    shown = [
        {"work": work} | row
        for work, (_, table) in zip(works, tables("peers", "What each leaves."), strict=True)
        for row in table
        if row["contender"].startswith(("liver-1:", "d99-atlas:", "skull:"))
    ]
    return markdown(shown, "work", *(name for name in rows[0] if name != "labels lost"))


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

    shapes = ["ball-1x1x1", "ball-1x1x3", "ball-1x1x5", "ball-5x1x1", "torus-1x1x1", "tube-1x1x1"]
    return markdown(
        {"shape and spacing": shape} | {name: cell(shape, name) for name in names} for shape in shapes
    )


PARTS: dict[str, Callable[[], str]] = {
    "provenance": provenance,
    "headlines": headlines,
    "bricksize": lambda: findings("bricksize")["finding"],
    "best bricks": best_bricks,
    "best backends": lambda: markdown(rows_of("bricksize", "Each backend with")),
    "added costs": lambda: markdown(rows_of("paper", "Where the optimum moves.")),
    "backends": lambda: markdown(rows_of("backends", "Leads.")),
    "baseline": lambda: markdown(
        rows_of("baseline", "Against marching cubes."), "contender", "times as fast"
    ),
    "kernels": kernels,
    "bitsliced": lambda: markdown(rows_of("matrices", "bitsliced on ∂₃")),
    "libraries": lambda: markdown(rows_of("matrices", "Each library's entry")),
    "peers": lambda: markdown(rows_of("peers", "Against the fastest peer.")),
    "costs": lambda: markdown(rows_of("peers", "What options")),
    "leftovers": leftovers,
    "reading": lambda: findings("reading")["finding"],
    "scaling": lambda: markdown(rows_of("scaling", "What streaming costs.")),
    "workers": lambda: markdown(rows_of("scaling", "The start-up"), "workers", "count", "time", "start-up"),
    "accuracy": accuracy,
    "simplification": lambda: markdown(rows_of("paper", "skull, from")),
    "claims": lambda: markdown(rows_of("paper", "The claims that can fail.")),
    "topology": lambda: markdown(
        rows_of("paper", "Sums over"), "method", "components", "tunnels", "cavities"
    ),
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
