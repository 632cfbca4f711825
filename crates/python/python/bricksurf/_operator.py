"""The boundary operator as a SciPy matrix."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from . import _native

if TYPE_CHECKING:
    from scipy.sparse import csc_array


def boundary_operator(shape: int | Sequence[int], *, signed: bool = False) -> "csc_array":
    """∂₃ for an array of this shape, or for a cube: a column for each voxel and a row for each face.

    `operator @ mask.ravel() % 2` is 1 at the boundary's faces. With `signed`, the product is ±1 there
    without the remainder. Rows are each voxel's low face across x, then y, then z, then the three far walls.
    """
    from scipy.sparse import csc_array

    sides = np.broadcast_to(shape, 3)
    if sides.dtype.kind not in "iu" or sides.min() < 1:
        raise ValueError(f"a shape has whole sides of at least 1, not {shape!r}")
    signs, rows, count = _native.boundary_operator(sides[::-1].tolist())
    starts = np.arange(0, len(rows) + 1, 6, dtype=np.int32)
    return csc_array(
        (signs if signed else np.abs(signs), rows.view(np.int32), starts), (count, len(rows) // 6)
    )
