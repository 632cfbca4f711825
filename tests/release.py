"""What a build promises to programs: its flags, recipes, JSON fields, Python arguments and exact bytes.

`scripts/record-release` runs this file on a release. `test_release.py` observes today's build alike.
"""

import hashlib
import inspect
import json
import re
import shutil
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

RELEASES = Path(__file__).parent / "releases"

# The exact boundary, however it is selected, placed, split, computed and written.
EXACT = [
    *(f"-o m.{suffix}" for suffix in ["obj", "ply", "stl", "glb", "vtp", "vtk", "3dtiles"]),
    *(f"-o m.{suffix} --quads" for suffix in ["obj", "ply", "vtp", "vtk"]),
    *(f"-o m.{suffix} --all-labels" for suffix in ["obj", "glb", "vtp"]),
    "-o m{label}.ply --all-labels --manifold",
    "-o m.ply --manifold",
    "-o m.ply --label 2 --spacing 0.7,1.1,2.5 --origin -3,4,5 --space ras",
    "-o m.stl --threshold 2 --crop 3:68,1:,:9 --space index",
    "-o m.ply --range 1,2 --axes xyz",
    "-o m.ply --threshold otsu --median 3,3,1",
    "-o m.ply --label 3 --min-component 9 --connectivity 18",
    "-o m.ply --label 3 --keep-largest --save-mask m.nrrd --pad 1",
    "-o m.ply --backend sprs --product spmspm --brick 8,4,2 --no-skip",
    "-o m.ply --memory 1G",
    "-o m.glb --memory 1G --all-labels --manifold",
]
REPORTING = [
    "extract v.npy -o m.ply",
    "extract v.npy -o s.ply --smooth faithful --simplify 0.2 --threshold 1",
    "extract v.npy -o m.glb --all-labels",
    "extract v.npy -o m.glb --all-labels --memory 1G",
    "extract v.npy -o m.ply --memory 1G",
    "extract v.npy absent.npy -o {name}.ply",
    "inspect v.npy",
    "inspect m.ply",
    "convert v.npy -o v.nii",
    "smooth m.ply --smooth cesn -o s.ply",
    "simplify m.ply --tolerance 0.2 -o s.ply",
    "components m.ply --keep-largest -o s.ply",
    "curvature m.ply -o s.ply",
    "compare m.ply s.ply",
    "synth sphere --size 9 -o s.npy",
    "operator --brick 2 -o b.mtx",
    "backends",
    "backends --check bitpacked",
    "completions bash",
]


def volume():
    """Four labels that touch along edges and at corners, by whole numbers alone."""
    z, y, x = np.indices((11, 18, 70))
    return ((x // 3 * (y // 2 + 1) + z // 2 * 7 + x * y * z % 29 // 27) % 11 % 4).astype(np.uint8)


def run(program, line, folder):
    return subprocess.run([program, *line.split()], cwd=folder, capture_output=True, encoding="utf-8").stdout


def srgb(linear):
    """The curve of IEC 61966-2-1, from shares of light to shares of 255."""
    return np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)


def with_released_colours(glb):
    """A GLB as both releases wrote it. They wrongly took a power of 2.2 for the sRGB curve."""

    def released(factor):
        shares = srgb(np.array(json.loads(factor[1])[:3]))
        shares = np.float32(np.round(255 * shares)) / np.float32(255)
        powers = np.float32(shares.astype(float) ** float(np.float32(2.2)))
        return b'"baseColorFactor":[%r,%r,%r,1]' % tuple(powers.tolist())

    end = 20 + int.from_bytes(glb[12:16], "little")
    text = re.sub(rb'"baseColorFactor":(\[[^]]*,1\.0])', released, glb[20:end].rstrip(b" "))
    text += b" " * (-len(text) % 4)
    return (
        glb[:8] + struct.pack("<II", 20 + len(text) + len(glb) - end, len(text)) + b"JSON" + text + glb[end:]
    )


def hashed(folder, files):
    found = hashlib.sha256()
    for file in sorted(files):
        content = with_released_colours(file.read_bytes()) if file.suffix == ".glb" else file.read_bytes()
        found.update(file.relative_to(folder).as_posix().encode() + content)
    return found.hexdigest()


def digest(program, line):
    """Of all files that a command line writes, with their names."""
    with tempfile.TemporaryDirectory() as folder:
        folder = Path(folder)
        np.save(folder / "v.npy", volume())
        assert run(program, f"extract v.npy {line}", folder), line
        (folder / "v.npy").unlink()
        files = [path for path in folder.rglob("*") if path.is_file()]
        # Of tiles, only the leaves hold the exact boundary.
        exact = [path for path in files if path.parent.suffix != ".3dtiles" or path.match("tile-0-*")]
        assert exact
        return hashed(folder, exact)


def fields(value, above=""):
    """Each field's path, with its kind unless it is null."""
    if isinstance(value, list):
        return {field for item in value for field in fields(item, f"{above}[]")}
    if isinstance(value, dict):
        return {field for key, item in value.items() for field in fields(item, f"{above}.{key}")}
    # Which of these is null depends on the machine.
    if value is None or above.endswith((".device", ".reason", ".peak_bytes")):
        return {above}
    return {above, f"{above}: {type(value).__name__}"}


def flags(program):
    commands = re.findall(r"^  ([a-z-]+)  ", run(program, "--help", None), re.M)
    flags_of = {}
    for command in set(commands) - {"help"}:
        lines = re.findall(r"^ +(?:(-\w), )?(--[a-z-]+)", run(program, f"{command} --help", None), re.M)
        flags_of[f"{program.name} {command}"] = {flag for line in lines for flag in line if flag}
    return flags_of


def arguments(package):
    """Each public name, with the arguments that it takes, and the places of those that have one."""
    found = {}
    for name in package.__all__:
        item = getattr(package, name)
        members = vars(item).items() if inspect.isclass(item) else []
        for full, member in [
            (name, item),
            *((f"{name}.{key}", member) for key, member in members if key[0] != "_"),
        ]:
            takes = inspect.isfunction(member) or (inspect.isclass(member) and name != "Labels")
            parameters = inspect.signature(member).parameters.values() if takes else []
            found[f"python {full}"] = {
                each.name if each.kind == each.KEYWORD_ONLY else f"{place}: {each.name}"
                for place, each in enumerate(parameters)
            }
    return found


def names(root, programs, package):
    """Lists of names, to which later releases may only add."""
    found = flags(programs / "bricksurf") | flags(programs / "bricksurf-bench") | arguments(package)
    found["just"] = re.findall(r"^([a-z-]+)(?: \*.*)?:(?!=)", (root / "justfile").read_text("utf-8"), re.M)
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "v.npy", volume())
        for line in REPORTING:
            found[f"{line} --json"] = fields(
                json.loads(run(programs / "bricksurf", f"{line} --json", folder))
            )
    return {key: sorted(found[key]) for key in sorted(found)}


def examples(root):
    """The code in a release's manual and on its crate's page, as one page."""
    pages = [root / "README.md", *sorted((root / "docs").glob("*.md"))]
    blocks = [
        block
        for page in pages
        for block in re.findall(
            r"^```(?:rust|python|toml|sh)\n.*?^```\n", page.read_text("utf-8"), re.M | re.S
        )
        if not block.startswith("```sh") or re.search(r"^bricksurf ", block, re.M)
    ]
    front = "".join(
        re.findall(r"^//! ?(.*\n)", (root / "crates/bricksurf/src/lib.rs").read_text("utf-8"), re.M)
    )
    blocks += [f"```rust\n{code}```\n" for code in re.findall(r"^```\n(.*?)^```", front, re.M | re.S)]
    return "\n".join(blocks)


def record(root, programs, out):
    sys.path.insert(0, str(programs / "python"))
    import bricksurf

    out.mkdir(parents=True, exist_ok=True)
    program = programs / "bricksurf"
    answers = {
        "names": names(root, programs, bricksurf),
        "bytes": {line: digest(program, line) for line in EXACT},
        "samples": {},
    }
    (out / "examples.md").write_text(examples(root), "utf-8")
    shutil.copy(root / "examples/experiment.toml", out)
    shutil.copy(root / "examples/new-backend/src/main.rs", out / "new-backend.rs")
    for experiment in ["bricksize", "baseline"]:
        stored = out / "runs" / experiment
        line = [programs / "bricksurf-bench", experiment, "--quick", "--repeats", "2", "--out", stored]
        subprocess.run(line, check=True)
        answers["samples"][experiment] = (stored / "samples.csv").read_bytes().count(b"\n") - 1
        for drawn in [file for file in stored.iterdir() if file.stem not in ["run", "samples"]]:
            drawn.unlink()
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "v.npy", volume())
        for name, more in [("triangles", ""), ("quads", "--quads")]:
            assert run(program, f"extract v.npy --crop :6,:5,:4 --space ras {more} -o m.h5", folder)
            shutil.copy(Path(folder) / "m.h5", out / f"{name}.h5")
    (out / "answers.json").write_text(json.dumps(answers, indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    record(*(Path(argument).resolve() for argument in sys.argv[1:]))
