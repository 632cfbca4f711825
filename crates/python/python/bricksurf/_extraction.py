"""From a volume to its surfaces."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._images import describe
from ._mesh import Mesh, Path

Method = Literal["lar", "marching-cubes", "wrapper"]
Axes = Literal["zyx", "xyz"]


def _job(smooth: str | None, iterations: int | None, **fields: Any) -> dict[str, Any]:
    if smooth is None and iterations is not None:
        raise ValueError("iterations needs smooth")
    usual = {"label": None, "threshold": None, "method": "lar", "backend": "bitpacked"}
    return usual | fields | {"smoothing": (smooth or "none", iterations, None, None)}


def extract(
    image: ArrayLike | Path,
    *,
    spacing: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    axes: Axes = "zyx",
    label: int | str | None = None,
    threshold: float | tuple[float, float] | Literal["otsu", "2-means"] | None = None,
    method: Method | None = None,
    manifold: bool = False,
    smooth: str | None = None,
    iterations: int | None = None,
    simplify: float | None = None,
    space: str | None = None,
    backend: str = "bitpacked",
    threads: int | None = None,
) -> Mesh:
    """The closed, outward surface of a segment: by default the exact boundary of what is not zero.

    The GIL is released meanwhile; no other thread may change the array.

    Args:
        image: A 3D array of booleans, integers or floats, or the path of a file or a DICOM folder. An array
            in C or Fortran order is not copied. The two orders give one surface, numbered differently.
        spacing, origin, affine, axes: Where the voxels lie; see the package's docstring for the axis order.
        label: Selects the voxels with this value, or a file's segment with this name.
        threshold: Selects the voxels with at least this value, or from one value to another.
        method: "marching-cubes" and "wrapper" interpolate the grey values at a threshold.
        manifold: Splits vertices where voxels touch only along an edge or at a corner.
        smooth, iterations: One of the command's `--smooth` methods; we recommend "faithful".
        simplify: Removes triangles while the surface stays within this distance.
        space: "lps", "ras" or "index". By default a file with a patient frame gives LPS.
        backend: One of `backends()`. It changes the time, not the mesh.
        threads: By default all cores.

    Raises:
        ValueError, TypeError: For an argument. OSError: For a file. MemoryError: For too large a surface.
    """
    if label is not None and threshold is not None:
        raise ValueError("give a label or a threshold, not both")
    if label is not None and not isinstance(label, str) and label != int(label):
        raise ValueError(f"a label is a whole number, not {label}")
    level: Any = threshold
    if threshold is not None and not isinstance(threshold, str):
        bounds = np.ravel(threshold).astype(float).tolist()
        if len(bounds) not in (1, 2) or bounds != sorted(bounds):
            raise ValueError(f"a threshold is a number, or two with the lower first, not {threshold!r}")
        level = ",".join(map(repr, bounds))
    name = label if label is None or isinstance(label, str) else str(int(label))
    job = _job(
        smooth,
        iterations,
        label=name,
        threshold=level,
        method=method,
        manifold=manifold,
        simplify=simplify,
        space=space,
        backend=backend,
        threads=threads,
    )
    return Mesh._of(*_native.extract(describe(image, spacing, origin, affine, axes), job))


class Labels(Mapping[int, Mesh]):
    """Each label's mesh. Neighbours share the faces between them.

    Attributes:
        names: The names that the file gives to labels.
    """

    def __init__(self, native: _native.Labels) -> None:
        self._native = native
        self._meshes = {label: Mesh._of(parts) for label, parts in native.meshes()}
        self.names: dict[int, str] = native.names

    def __getitem__(self, label: int) -> Mesh:
        return self._meshes[label]

    def __iter__(self) -> Iterator[int]:
        return iter(self._meshes)

    def __len__(self) -> int:
        return len(self._meshes)

    def save(self, path: Path, *, quads: bool = False) -> None:
        """Writes all labels, as they were extracted, to one OBJ, GLB or VTP file."""
        self._native.save(path, False, quads)

    def preview(self, path: Path) -> None:
        """Writes a PNG picture with a colour for each label, or an HTML page on which each can be hidden."""
        self._native.save(path, True, False)


def extract_labels(
    image: ArrayLike | Path,
    *,
    spacing: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    axes: Axes = "zyx",
    manifold: bool = False,
    smooth: str | None = None,
    iterations: int | None = None,
    simplify: float | None = None,
    space: str | None = None,
    threads: int | None = None,
) -> Labels:
    """The surface of every whole value but zero, in one pass. The arguments are those of `extract`.

    A face between two labels is smoothed and simplified once, so no gap opens between them.
    """
    job = _job(smooth, iterations, manifold=manifold, simplify=simplify, space=space, threads=threads)
    return Labels(_native.extract_labels(describe(image, spacing, origin, affine, axes), job))


def backends() -> dict[str, str | None]:
    """Each backend's name, with the reason why it cannot run here, or None if it can."""
    return dict(_native.backends())
