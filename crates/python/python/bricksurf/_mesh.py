"""The mesh, and what can be done with one."""

from __future__ import annotations

from collections.abc import Iterable
from os import PathLike, fspath
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._writing import Writing

Path = str | PathLike[str]


class Topology(NamedTuple):
    """How a mesh's triangles hang together."""

    components: int
    euler: int
    closed: bool
    oriented: bool
    manifold: bool


class Component(NamedTuple):
    """A connected surface.

    `volume` is negative if it faces inwards and None if it is open; `genus` is None unless it is a closed
    manifold. `within` is the place in the list of the surface round it.
    """

    triangles: int
    area: float
    volume: float | None
    genus: int | None
    within: int | None
    cavity: bool


class Curvature(NamedTuple):
    """For each vertex, the greatest and the least curvature (n, 2) and their directions (n, 2, 3).

    It is positive where the solid is convex.
    """

    principal: NDArray[np.float32]
    directions: NDArray[np.float32]

    @property
    def mean(self) -> NDArray[np.float32]:
        """The mean of the principal curvatures."""
        return np.asarray(self.principal.mean(axis=1))

    @property
    def gaussian(self) -> NDArray[np.float32]:
        """Their product."""
        return np.asarray(self.principal.prod(axis=1))


class Comparison(NamedTuple):
    """The greatest and the mean distance between two surfaces, and the second's volume over the first's."""

    hausdorff: float
    mean: float
    volume_ratio: float


def _rows(name: str, values: ArrayLike) -> NDArray[Any]:
    array = np.asarray(values)
    if array.ndim != 2 or array.shape[1] != 3:
        raise ValueError(f"{name} must have the shape (n, 3), not {array.shape}")
    return array


def _indices(faces: ArrayLike) -> NDArray[np.uint32]:
    array = _rows("faces", faces)
    if (
        array.dtype != np.uint32
        and array.size
        and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= 2**32)
    ):
        raise ValueError("faces must be whole numbers from 0 to 2³² − 1")
    return np.ascontiguousarray(array, np.uint32)


class Mesh:
    """Triangles over shared vertices, counter-clockwise seen from outside. Methods return new meshes.

    Attributes:
        vertices: float32, (n, 3).
        faces: uint32, (m, 3).
        space: "lps", "ras", "index", or None if the frame is not known.
        vertex_curvature: What `extract` found, if it was given `curvature`. `save` and `preview` show it.
    """

    vertex_curvature: Curvature | None = None
    _writing = Writing()

    def __init__(self, vertices: ArrayLike, faces: ArrayLike, space: str | None = None) -> None:
        self.vertices: NDArray[np.float32] = np.ascontiguousarray(_rows("vertices", vertices), np.float32)
        self.faces: NDArray[np.uint32] = _indices(faces)
        self.space = space
        self._quads = False
        self._grid: _native.Grid | None = None

    @classmethod
    def _of(cls, parts: _native._Mesh, grid: _native.Grid | None = None) -> Mesh:
        mesh = cls(*parts[:3])
        mesh._quads = parts[3]
        mesh._grid = grid
        return mesh

    def _parts(self) -> _native._Mesh:
        checked = Mesh(self.vertices, self.faces)
        return checked.vertices, checked.faces, self.space, self._quads

    def __repr__(self) -> str:
        return f"<bricksurf.Mesh of {len(self.vertices)} vertices and {len(self.faces)} triangles>"

    def to_host(self) -> Mesh:
        """This mesh itself, so that one program serves arrays on the host and on a device."""
        return self

    @property
    def area(self) -> float:
        """The area of all triangles."""
        return _native.measures(self._parts())[0]

    @property
    def volume(self) -> float:
        """The volume that a closed surface encloses."""
        return _native.measures(self._parts())[1]

    def normals(self) -> NDArray[np.float32]:
        """The outward unit normal at each vertex."""
        return _native.normals(self._parts())

    def topology(self) -> Topology:
        """Whether it is closed, oriented and a manifold."""
        return Topology(*_native.topology(self._parts()))

    def components(self) -> list[Component]:
        """The closed surfaces by falling volume, then the open ones by falling area."""
        return [Component(*fields) for fields in _native.components(self._parts())]

    def select(self, places: Iterable[int]) -> Mesh:
        """Some of the `components`, by their places in that list: `[0]` is the largest."""
        return Mesh._of(_native.select(self._parts(), set(places)), self._grid)

    def curvature(self, radius: float | None = None) -> Curvature:
        """From a quadric fitted within `radius` of each vertex; by default four edges."""
        return curvature_of(_native.curvature(self._parts(), radius))

    def smooth(
        self,
        method: str = "taubin",
        *,
        iterations: int | None = None,
        leeway: float | None = None,
        lambda_: float | None = None,
        mu: float | None = None,
    ) -> Mesh:
        """Smoothed by one of the command's `--smooth` methods. Taubin and laplacian work on any mesh."""
        smoothing = {
            "method": method,
            "iterations": iterations,
            "leeway": leeway,
            "lambda": lambda_,
            "mu": mu,
        }
        return Mesh._of(_native.smooth(self._parts(), smoothing, self._grid), self._grid)

    def simplify(self, tolerance: float | None = None, *, triangles: int | None = None) -> Mesh:
        """With fewer triangles: nowhere further than `tolerance` from this, or at most so many.

        A tolerance of 0 merges coplanar faces.
        """
        if (tolerance is None) == (triangles is None):
            raise TypeError("give a tolerance or a count of triangles, and not both")
        return Mesh._of(_native.simplify(self._parts(), tolerance or 0.0, triangles))

    def remesh(self, edge: float) -> Mesh:
        """With well-shaped triangles, whose edges have about this length. The volume and the topology stay.

        `compare` tells how far the new surface is from this one.
        """
        return Mesh._of(_native.remesh(self._parts(), edge))

    def save(
        self,
        path: Path,
        *,
        quads: bool | None = None,
        normals: bool | None = None,
        up: str | None = None,
        curvature: Curvature | None = None,
    ) -> None:
        """Writes the format of the name, as the command does. PLY and VTP hold curvature."""
        if curvature is None and fspath(path).lower().endswith((".ply", ".vtp")):
            curvature = self.vertex_curvature
        _native.save(self._parts(), path, self._writing.but(quads, normals, up), _curvature_rows(curvature))

    def preview(self, path: Path, *, curvature: Curvature | None = None) -> None:
        """Writes a shaded PNG picture, or an HTML page on which the surface can be turned."""
        _native.preview(self._parts(), path, _curvature_rows(curvature or self.vertex_curvature))


def curvature_of(rows: NDArray[np.float32]) -> Curvature:
    threes = rows.reshape(-1, 3, 3)
    return Curvature(threes[:, 0, :2], threes[:, 1:])


def _curvature_rows(curvature: Curvature | None) -> NDArray[np.float32] | None:
    if curvature is None:
        return None
    rows = np.zeros((len(curvature.principal), 3, 3), np.float32)
    rows[:, 0, :2], rows[:, 1:] = curvature
    return rows.reshape(-1, 3)


def load(path: Path) -> Mesh:
    """Reads a mesh from OBJ, PLY, STL, GLB, VTP, legacy VTK or, in a build that has it, HDF5."""
    return Mesh._of(_native.load(path))


def compare(first: Mesh | Path, second: Mesh | Path) -> Comparison:
    """Measures the distance between two meshes, or their files, in both directions."""
    meshes = [(mesh if isinstance(mesh, Mesh) else load(mesh))._parts() for mesh in (first, second)]
    return Comparison(*_native.compare(*meshes))
