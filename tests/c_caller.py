"""Builds `cuda_host/caller.c` against the C library, and checks what it gives."""

import subprocess
from pathlib import Path

import bricksurf
import numpy as np

ROOT = Path(__file__).parent.parent


def check_c_library(folder, built, labels, compiler, env=None):
    """`built` is the folder of the library, and `compiler` the start of the line that builds the program."""
    program, voxels = folder / "caller", folder / "voxels.raw"
    line = [*compiler, ROOT / "tests/cuda_host/caller.c", "-I", ROOT / "include", "-o", program]
    subprocess.run([*line, "-L", built, "-lbricksurf_cuda", "-Xlinker", f"-rpath={built}"], check=True)
    labels.tofile(voxels)

    def call(*keys, dtype="uint8"):
        line = [program, voxels, dtype, *map(str, labels.shape[::-1]), *keys]
        return subprocess.run(line, env=env, capture_output=True)

    def as_printed(meshes):
        heads = [np.int64([label, len(mesh.vertices), len(mesh.faces)]) for label, mesh in meshes.items()]
        arrays = [
            [head, mesh.vertices, mesh.faces] for head, mesh in zip(heads, meshes.values(), strict=True)
        ]
        return b"".join(array.tobytes() for own in arrays for array in own)

    for keys, expected in [
        ([], {0: bricksurf.extract(labels)}),
        (["label=2", "simplify=0"], {0: bricksurf.extract(labels, label=2, simplify=0)}),
        (
            ["all_labels=true", "smooth=faithful", "spacing=1,2,3"],
            bricksurf.extract_labels(labels, smooth="faithful", spacing=(1, 2, 3)),
        ),
    ]:
        done = call(*keys)
        assert (done.returncode, done.stderr) == (0, b"") and done.stdout == as_printed(expected), keys
    empty = call("label=99")
    assert empty.returncode == 0 and b"empty" in empty.stderr
    for done, cause in [
        (call("smooth"), b"no key=value"),
        (call("colour=red"), b"colour"),
        (call(dtype="complex64"), b"complex64"),
        (call(dtype="uint16"), b"not aligned"),
        (call("argmax=true"), b"classes"),
    ]:
        assert (done.returncode, done.stdout) == (1, b"") and cause in done.stderr, done.stderr
