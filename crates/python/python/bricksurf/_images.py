"""Hands an array to the native module, with its place in space.

Triples are plain lists: each call of NumPy on one costs about a percent of a liver's extraction.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

_KINDS = {"u": "uint", "i": "int", "f": "float"}
# The keys whose result depends on which axis is x. With `keep_largest` it tells equal components apart.
_ALONG_AXES = {"crop", "median", "pad", "save_mask", "keep_largest", "output"}


class Image(NamedTuple):
    """An array with its axes in the order in which they lie in memory, from the fastest on."""

    voxels: NDArray[np.uint8]
    viewed: NDArray[Any] | None
    voxel_type: str
    sides: tuple[int, ...]
    origin: list[float]
    steps: list[list[float]]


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


def describe(image: ArrayLike, keys: dict[str, Any], affine: ArrayLike | None) -> Image:
    """Takes `spacing`, `origin` and `axes` out of `keys`."""
    axes = keys.pop("axes", "zyx")
    if axes not in ("zyx", "xyz"):
        raise ValueError(f'axes must be "zyx" or "xyz", not {axes!r}')
    lengths = _triple("spacing", keys.pop("spacing", None))
    start = _triple("origin", keys.pop("origin", None))
    if affine is not None and (lengths or start):
        raise ValueError("an affine is for an array, in place of spacing and origin")

    # A step for each of the array's axes.
    x, y, z = lengths or [1.0] * 3
    steps = [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]][:: 1 if axes == "xyz" else -1]
    if affine is not None:
        matrix = np.asarray(affine, float)
        if matrix.shape not in [(4, 4), (3, 4)] or (matrix[3:] != [0, 0, 0, 1]).any():
            raise ValueError("an affine is a 4×4 matrix whose last row is 0, 0, 0, 1")
        steps = matrix[:3, :3].T.tolist()
        start = matrix[:3, 3].tolist()
    array = voxels(image)
    if keys.get("space") == "index" or not _ALONG_AXES.isdisjoint(keys):
        order = [2, 1, 0] if axes == "xyz" else [0, 1, 2]
    elif array.flags.c_contiguous:
        order = [0, 1, 2]
    else:
        # The kernels take the axes in the order in which they lie in memory, so only gaps cost a copy.
        order = sorted(range(3), key=lambda axis: -abs(array.strides[axis]))
    stored = array.transpose(order)
    if not (stored.flags.c_contiguous and stored.flags.aligned):
        stored = stored.copy()
    as_bytes = stored.reshape(-1).view(np.uint8)
    as_bytes.flags.writeable = False
    return Image(
        voxels=as_bytes,
        viewed=image if isinstance(image, np.ndarray) else None,
        voxel_type=f"{_KINDS[stored.dtype.kind]}{8 * stored.itemsize}",
        sides=stored.shape[::-1],
        origin=start or [0.0] * 3,
        steps=[steps[axis] for axis in reversed(order)],
    )
