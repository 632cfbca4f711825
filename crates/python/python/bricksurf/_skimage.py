"""scikit-image's `marching_cubes`, for scripts that use it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._images import in_index_space, voxels


def marching_cubes(
    volume: ArrayLike,
    level: float | None = None,
    *,
    spacing: Sequence[float] = (1.0, 1.0, 1.0),
    gradient_direction: str = "descent",
    step_size: int = 1,
    allow_degenerate: bool = True,
    method: str = "lewiner",
    mask: ArrayLike | None = None,
) -> tuple[NDArray[Any], NDArray[np.int32], NDArray[np.float32], NDArray[np.float32]]:
    """Vertices, faces, normals and values, as `skimage.measure.marching_cubes` gives them.

    Coordinates and `spacing` follow the array's axes, and the surface stays open at the array's border. A
    `mask` keeps the cubes whose last corner it holds. "lorensen" is our marching cubes, which always parts
    diagonal neighbours; "lewiner" joins them where a face's saddle is inside, but makes no tunnel through a
    cube. No triangle is degenerate. Normals come from the triangles, and a value is the greater of the two
    voxels beside its vertex.
    """
    if method not in ("lewiner", "lorensen") or gradient_direction not in ("descent", "ascent"):
        raise ValueError('method is "lewiner" or "lorensen", and gradient_direction "descent" or "ascent"')
    if int(step_size) < 1 or len(spacing) != 3:
        raise ValueError("step_size must be at least 1, and spacing three numbers")
    array, step = voxels(volume), int(step_size)
    if min(array.shape) < 2:
        raise ValueError("the array must be at least 2×2×2")
    if mask is not None and np.shape(mask) != array.shape:
        raise ValueError(f"the mask has the shape {np.shape(mask)}, and the volume {array.shape}")
    if level is None:
        level = (float(array.min()) + float(array.max())) / 2
    grid = array[::step, ::step, ::step]

    # Inside is above the level, and not at it.
    stored = np.float32 if array.dtype == np.float32 else np.float64
    above = float(stored(level))
    above = above if above > float(level) else float(np.nextafter(stored(level), stored(np.inf)))
    kept = None if mask is None else np.asarray(mask, bool)[step::step, step::step, step::step]
    points, faces, normals, values = _native.marching_cubes(
        in_index_space(grid), float(level), above, method == "lewiner", kept
    )
    if len(faces) == 0:
        if not array.min() <= level <= array.max():
            raise ValueError("the level must be within the range of the volume's values")
        raise RuntimeError("no surface lies at this level")

    if step > 1:
        points *= step
    vertices = points if tuple(spacing) == (1, 1, 1) else points * np.asarray(spacing, float)
    signed = faces.view(np.int32)
    return vertices, signed[:, ::-1] if gradient_direction == "descent" else signed, normals, values
