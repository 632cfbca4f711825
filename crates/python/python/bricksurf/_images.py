"""Hands an array or a file to the native module, with its place in space.

Triples are plain lists: each call of NumPy on one costs about a percent of a liver's extraction.
"""

import math
import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_KINDS = {"u": "uint", "i": "int", "f": "float"}


def _triple(name: str, value: ArrayLike | None) -> list[float] | None:
    if value is None:
        return None
    numbers = np.asarray(value, float)
    triple: list[float] = [numbers.item()] * 3 if numbers.ndim == 0 else numbers.tolist()
    if (
        numbers.shape not in [(), (3,)]
        or not all(map(math.isfinite, triple))
        or (name == "spacing" and min(triple) <= 0)
    ):
        raise ValueError(
            f"{name} must be one finite number or three{', above 0' * (name == 'spacing')}, not {value!r}"
        )
    return triple


def voxels(image: ArrayLike) -> NDArray[Any]:
    """The same array, if the kernels can read its type."""
    array = np.asarray(image)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"voxels must be booleans, integers or floats, not {array.dtype}")
    if array.ndim != 3 or array.size == 0:
        raise ValueError(f"a volume has three axes, none of them empty, not the shape {array.shape}")
    if array.dtype.kind == "b":
        return array.view(np.uint8)
    if array.dtype.kind == "f":
        return array.astype(np.float32 if array.itemsize <= 4 else np.float64, copy=False)
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def describe(
    image: Any, spacing: ArrayLike | None, origin: ArrayLike | None, affine: ArrayLike | None, axes: str
) -> tuple[Any, ...]:
    if axes not in ("zyx", "xyz"):
        raise ValueError(f'axes must be "zyx" or "xyz", not {axes!r}')
    lengths, start = _triple("spacing", spacing), _triple("origin", origin)
    is_file = isinstance(image, str | os.PathLike)
    if affine is not None and (is_file or lengths or start):
        raise ValueError("an affine is for an array, in place of spacing and origin")
    if is_file:
        return os.fspath(image), lengths, start, axes == "xyz"

    # A step for each of the array's axes.
    x, y, z = lengths or [1.0] * 3
    steps = [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]][:: 1 if axes == "xyz" else -1]
    if affine is not None:
        matrix = np.asarray(affine, float)
        if matrix.shape not in [(4, 4), (3, 4)] or (matrix[3:] != [0, 0, 0, 1]).any():
            raise ValueError("an affine is a 4×4 matrix whose last row is 0, 0, 0, 1")
        steps, start = matrix[:3, :3].T.tolist(), matrix[:3, 3].tolist()
    # The kernels take the axes in the order in which they lie in memory, so only gaps cost a copy.
    array = voxels(image)
    order = (
        [0, 1, 2]
        if array.flags.c_contiguous
        else sorted(range(3), key=lambda axis: -abs(array.strides[axis]))
    )
    stored = array.transpose(order)
    if not (stored.flags.c_contiguous and stored.flags.aligned):
        stored = stored.copy()
    return (
        stored.reshape(-1).view(np.uint8),
        f"{_KINDS[stored.dtype.kind]}{8 * stored.itemsize}",
        stored.shape[::-1],
        start or [0.0] * 3,
        [steps[axis] for axis in reversed(order)],
    )
