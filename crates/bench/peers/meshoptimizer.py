"""meshoptimizer's simplifier, through its C interface."""

import ctypes
import ctypes.util
import re
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from jobs import Mesh, Missing

# Where `just meshoptimizer` puts it.
PREFIX = Path(sys.prefix, "meshoptimizer")


def version() -> str:
    header = PREFIX / "include/meshoptimizer.h"
    found = header.exists() and re.search(r"MESHOPTIMIZER_VERSION \d+ /\* (\S+)", header.read_text())
    return found[1] if found else "of the system"


def simplifier() -> Callable[[Mesh, int], Mesh]:
    """A function from a mesh and a count to a smaller mesh. Other threads run meanwhile."""
    own = map(str, PREFIX.glob("lib/libmeshoptimizer.*"))
    path = next(own, None) or ctypes.util.find_library("meshoptimizer")
    if path is None:
        raise Missing("meshoptimizer is not installed; run `just meshoptimizer`")
    native = ctypes.CDLL(path).meshopt_simplify
    pointer, size = ctypes.c_void_p, ctypes.c_size_t
    native.argtypes = [
        pointer,
        pointer,
        size,
        pointer,
        size,
        size,
        size,
        ctypes.c_float,
        ctypes.c_uint,
        pointer,
    ]
    native.restype = size

    def simplify(mesh: Mesh, triangles: int) -> Mesh:
        vertices = np.ascontiguousarray(mesh[0], np.float32)
        faces = np.ascontiguousarray(mesh[1], np.uint32)
        kept = np.empty_like(faces)
        # An error of 1 is the whole extent, so only the count stops it.
        arrays = (kept.ctypes.data, faces.ctypes.data, faces.size, vertices.ctypes.data)
        left = native(*arrays, len(vertices), 12, 3 * triangles, 1.0, 0, None)
        return vertices, kept[: left // 3]

    return simplify
