"""Ambiguous faces of marching cubes, decided by their saddles.

Our marching cubes parts two inside voxels that lie diagonally in a face. Lewiner's joins them where the
bilinear interpolant does. So the two cubes at each such face are filled again.
"""

from functools import cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

Corner = tuple[int, ...]
Edge = tuple[Corner, Corner]
Indices = NDArray[np.intp]

_CORNERS = list(product((0, 1), repeat=3))
_STEPS = np.eye(3, dtype=np.intp)


def _ring(axis: int, side: int) -> list[Corner]:
    """A face's corners, counter-clockwise seen from outside the cube."""
    square = [(side, 0, 0), (side, 1, 0), (side, 1, 1), (side, 0, 1)]
    ring = [corner[-axis:] + corner[:-axis] for corner in square]
    return ring if side else ring[::-1]


_RINGS = [_ring(axis, side) for axis in range(3) for side in range(2)]


def _joins(ring: list[NDArray[np.float64]]) -> NDArray[np.bool_]:
    """Of heights above the level round faces, whether two diagonal ones alone are inside, and connected."""
    a, b, c, d = (height > 0 for height in ring)
    with np.errstate(all="ignore"):
        first, second = ring[0] * ring[2], ring[1] * ring[3]
    return np.asarray((a == c) & (b == d) & (a != b) & np.where(a, first > second, second > first))


@cache
def _loops(pattern: int) -> list[list[Edge]]:
    """The crossed edges in turn, for a cube with a bit for each inside corner and each joining face."""
    inside = {corner for bit, corner in enumerate(_CORNERS) if pattern >> bit & 1}
    following = {}
    for face, ring in enumerate(_RINGS):
        sides = zip(ring, ring[1:] + ring[:1], strict=True)
        crossed = [(start, end) for start, end in sides if (start in inside) != (end in inside)]
        step = -1 if pattern >> (8 + face) & 1 else 1
        for i, entry in enumerate(crossed):
            if entry[1] in inside:
                leaving = crossed[(i + step) % len(crossed)]
                following[min(entry), max(entry)] = (min(leaving), max(leaving))
    loops = []
    while following:
        loop = [min(following)]
        while (edge := following.pop(loop[-1])) != loop[0]:
            loop.append(edge)
        loops.append(loop)
    return loops


def cubes_of(points: NDArray[np.float32], faces: NDArray[np.int32]) -> Indices:
    """The first corner of the cube that holds each triangle."""
    return np.asarray(points[faces].mean(axis=1, dtype=np.float64).astype(np.intp))


def decided(
    grid: NDArray[Any], level: float, points: NDArray[np.float32], faces: NDArray[np.int32]
) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
    """The surface with its saddles joined. A loop that is no triangle gets a vertex in its middle."""

    def heights(corners: Indices) -> NDArray[np.float64]:
        return np.asarray(grid[tuple(corners.T)].astype(np.float64) - level)

    def numbers(corners: Indices) -> Indices:
        return np.asarray(np.ravel_multi_index(tuple(corners.T), grid.shape))

    starts = points.astype(np.intp)
    axes = (points != starts).argmax(axis=1)
    last = np.array(grid.shape) - 1
    touched = []
    for axis in range(3):
        # All four sides of an ambiguous face are crossed, so this finds it by its first.
        along, across, beyond = np.roll(_STEPS, -axis, axis=0)
        own = starts[(axes == axis) & (starts[:, (axis + 1) % 3] < last @ across)]
        joining = own[_joins([heights(own + step) for step in (0 * along, along, along + across, across)])]
        touched += [joining, joining - beyond]
    cubes = np.unique(np.concatenate(touched), axis=0)
    cubes = cubes[((cubes >= 0) & (cubes < last)).all(axis=1)]
    if len(cubes) == 0:
        return points, faces

    at = {corner: heights(cubes + corner) for corner in _CORNERS}
    bits = [at[corner] > 0 for corner in _CORNERS] + [_joins([at[c] for c in ring]) for ring in _RINGS]
    patterns = (1 << np.arange(len(bits))) @ np.array(bits)
    edges = 3 * numbers(starts) + axes
    order = np.argsort(edges)
    all_points = [points]
    all_faces = [faces[~np.isin(numbers(cubes_of(points, faces)), numbers(cubes))]]
    count = len(points)
    for pattern in np.unique(patterns).tolist():
        own = cubes[patterns == pattern]
        for loop in _loops(pattern):
            wanted = [3 * numbers(own + start) + np.subtract(end, start).argmax() for start, end in loop]
            rims = order[np.searchsorted(edges, np.stack(wanted, axis=1), sorter=order)]
            if len(loop) == 3:
                all_faces.append(rims.astype(np.int32))
                continue
            middles = np.broadcast_to(count + np.arange(len(own))[:, None], rims.shape)
            fans = np.stack([middles, rims, np.roll(rims, -1, axis=1)], axis=2)
            all_faces.append(fans.reshape(-1, 3).astype(np.int32))
            all_points.append(points[rims].mean(axis=1))
            count += len(own)
    return np.concatenate(all_points), np.concatenate(all_faces)
