"""Hands an array to the native module, with its place in space.

Triples are plain lists: each call of NumPy on one costs about a percent of a liver's extraction.
"""

import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._foreign import Held

# DLPack's number for the memory of a CUDA device.
_CUDA = 2
_KINDS = {"u": "uint", "i": "int", "f": "float"}
# The keys whose result depends on which axis is x. With `keep_largest` it tells equal components apart.
_ALONG_AXES = {"crop", "median", "pad", "save_mask", "keep_largest", "output", "spacing"}


class Image(NamedTuple):
    """An array with its axes in the order in which they lie in memory, from the fastest on."""

    voxels: NDArray[np.uint8]
    voxel_type: str
    sides: tuple[int, ...]
    origin: list[float]
    steps: list[list[float]]
    is_lps: bool


class DeviceImage(NamedTuple):
    """An array on a CUDA device, with the axes along which its x, y, z and any classes lie."""

    array: _native.Borrowed
    axes: list[int]
    origin: list[float]
    steps: list[list[float]]
    is_lps: bool


class _Placement(NamedTuple):
    """Where an array's voxels lie, with a step for each of its three axes."""

    origin: list[float]
    steps: list[list[float]]
    # The array's axes from z to x, if the result depends on which is which.
    order: list[int] | None
    is_lps: bool = False

    def order_of(self, strides: Sequence[int], is_in_order: bool) -> list[int]:
        """The array's axes from the kernels' z to their x: in memory's order, unless the order is given."""
        return self.order or (
            [0, 1, 2] if is_in_order else sorted(range(3), key=lambda axis: -abs(strides[axis]))
        )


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


def _leading_axes(shape: Sequence[int], has_classes: bool) -> int:
    """The number of axes before those of the volume. Each must have a length of 1, as a batch of one has."""
    leading = len(shape) - 3 - has_classes
    if leading < 0 or 0 in shape or any(length != 1 for length in shape[:leading]):
        what = "class scores have four axes, the classes first" if has_classes else "a volume has three axes"
        raise ValueError(f"{what}, none of them empty, not the shape {tuple(shape)}")
    return leading


def _readable(array: NDArray[Any]) -> NDArray[Any]:
    """The same array, if the kernels can read its type."""
    if array.dtype.kind not in "biuf":
        raise TypeError(f"voxels must be booleans, integers or floats, not {array.dtype}")
    if array.dtype.kind == "b":
        return array.view(np.uint8)
    if array.dtype.kind == "f":
        return array.astype(np.float32 if array.itemsize <= 4 else np.float64, copy=False)
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def voxels(image: ArrayLike) -> NDArray[Any]:
    """An array of three axes that the kernels can read."""
    array = _readable(np.asarray(image))
    return np.asarray(array[(0,) * _leading_axes(array.shape, False)])


def _placement(keys: dict[str, Any], held: Held) -> _Placement:
    """Takes the keys that place an array out of `keys`. Those that change an image's own geometry stay."""
    axes = keys.pop("axes", "zyx")
    if axes not in ("zyx", "xyz"):
        raise ValueError(f'axes must be "zyx" or "xyz", not {axes!r}')
    lengths = _triple("spacing", keys.pop("spacing", None))
    start = _triple("origin", keys.pop("origin", None))
    if held.axes is not None:
        axes = held.axes
        keys |= {key: value for key, value in [("spacing", lengths), ("origin", start)] if value}
    elif held.affine is not None and (lengths or start):
        raise ValueError("an affine is for an array, in place of spacing and origin")

    x, y, z = lengths or [1.0] * 3
    steps = [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]][:: 1 if axes == "xyz" else -1]
    if held.affine is not None:
        matrix = np.array(held.affine, float)
        if matrix.shape not in [(4, 4), (3, 4)] or (matrix[3:] != [0, 0, 0, 1]).any():
            raise ValueError("an affine is a 4×4 matrix whose last row is 0, 0, 0, 1")
        if held.space == "ras":
            # The library's grids are LPS. It turns this one back, with no rounding.
            matrix[:2] = 0.0 - matrix[:2]
            keys.setdefault("space", "ras")
            if "origin" in keys:
                keys["origin"] = [0.0 - keys["origin"][0], 0.0 - keys["origin"][1], keys["origin"][2]]
        steps = matrix[:3, :3].T.tolist()
        start = matrix[:3, 3].tolist()
    order = None
    if held.is_ordered or keys.get("space") == "index" or not _ALONG_AXES.isdisjoint(keys):
        order = [2, 1, 0] if axes == "xyz" else [0, 1, 2]
    return _Placement(start or [0.0] * 3, steps, order, held.affine is not None)


def _image(array: NDArray[Any], placement: _Placement) -> Image:
    # Only gaps between the voxels cost a copy.
    order = placement.order_of(array.strides, array.flags.c_contiguous)
    stored = array.transpose(order)
    if not (stored.flags.c_contiguous and stored.flags.aligned):
        stored = stored.copy()
    as_bytes = stored.reshape(-1).view(np.uint8)
    as_bytes.flags.writeable = False
    return Image(
        voxels=as_bytes,
        voxel_type=f"{_KINDS[stored.dtype.kind]}{8 * stored.itemsize}",
        sides=stored.shape[::-1],
        origin=placement.origin,
        steps=[placement.steps[axis] for axis in reversed(order)],
        is_lps=placement.is_lps,
    )


def in_index_space(array: NDArray[Any]) -> Image:
    """An array whose indices, in their order, are its voxels' positions."""
    steps = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]
    return _image(array, _Placement([0.0] * 3, steps, None))


def _unmasked(array: Any, keys: dict[str, Any]) -> NDArray[Any]:
    """A masked array's voxels, with a value that no selection takes in each masked place."""
    if not np.ma.is_masked(array):
        return np.asarray(array)
    may_select_zero = not {"threshold", "range", "argmax"}.isdisjoint(keys) or any(
        label in (0, "0") for label in [keys.get("label"), *np.ravel(keys.get("labels", [])).tolist()]
    )
    if not may_select_zero:
        return np.asarray(array.filled(0))
    floats = array.astype(np.result_type(array.dtype, np.float32))
    return np.asarray(floats.filled(-np.inf if "argmax" in keys else np.nan))


def _on_host(array: Any, keys: dict[str, Any]) -> NDArray[Any]:
    if isinstance(array, np.ndarray):
        return array if type(array) is np.ndarray else _unmasked(array, keys)
    if hasattr(array, "__dlpack__") and not hasattr(array, "__array__"):
        return np.from_dlpack(array)
    return np.asarray(array)


def _frame_of(array: Any, keys: dict[str, Any], is_first: bool) -> Any:
    """Takes `frame` out of `keys`, and that volume out of an array of four axes."""
    if "frame" not in keys or "argmax" in keys:
        return array
    frame, shape = keys.pop("frame"), tuple(array.shape)
    leading = max(len(shape) - 4, 0)
    # As in a file, the frames come first unless the last axis has at most four entries and the first more.
    axis = len(shape) - 1 if len(shape) > 3 and not is_first and shape[-1] <= 4 < shape[leading] else leading
    count = shape[axis] if len(shape) > 3 else 1
    if not 0 <= frame < count:
        raise ValueError(f"there is no frame {frame}; the array of the shape {shape} has {count}, from 0")
    return array[(slice(None),) * axis + (frame,)] if len(shape) > 3 else array


def describe(held: Held, keys: dict[str, Any]) -> list[Image]:
    """An array on the host as one image, or with `argmax` as one for each class."""
    placement = _placement(keys, held)
    array = _frame_of(_on_host(held.array, keys), keys, held.axes is not None)
    if not keys.get("argmax"):
        return [_image(voxels(array), placement)]
    scores = _readable(np.asarray(array))
    return [_image(own, placement) for own in scores[(0,) * _leading_axes(scores.shape, True)]]


def is_on_device(image: Any) -> bool:
    """Whether an array lies in the memory of a CUDA device."""
    if isinstance(image, np.ndarray) or not hasattr(image, "__dlpack_device__"):
        return False
    return bool(image.__dlpack_device__()[0] == _CUDA)


def _stream_of(array: Any) -> int:
    """CuPy's current stream for one of its arrays, since DLPack does not tell it. Else 0, the default."""
    cupy = sys.modules.get("cupy")
    if cupy is None or not isinstance(array, cupy.ndarray):
        return 0
    return int(cupy.cuda.get_current_stream(array.device.id).ptr)


def describe_on_device(held: Held, keys: dict[str, Any]) -> DeviceImage:
    """Borrows an array on a CUDA device. The kernels follow its strides, so nothing is copied."""
    placement = _placement(keys, held)
    array = _native.Borrowed(_frame_of(held.array, keys, held.axes is not None), _stream_of(held.array))
    has_classes = bool(keys.get("argmax"))
    first = _leading_axes(array.shape, has_classes) + has_classes
    strides = array.strides[first:]
    steps = [abs(stride) for stride, length in zip(strides, array.shape[first:], strict=True) if length > 1]
    order = placement.order_of(strides, steps == sorted(steps, reverse=True))[::-1]
    axes = [first + axis for axis in order] + [first - 1] * has_classes
    return DeviceImage(
        array, axes, placement.origin, [placement.steps[axis] for axis in order], placement.is_lps
    )
