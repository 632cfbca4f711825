"""The surfaces of an array on a CUDA device, which are handed over on that device."""

from collections.abc import Iterator, Mapping
from typing import Any

from . import _native
from ._labels import Labels
from ._mesh import Curvature, Mesh, Path
from ._writing import Writing


class DeviceMesh:
    """A mesh in a GPU's memory. `from_dlpack(mesh.vertices)` of PyTorch, CuPy or JAX copies nothing.

    Attributes:
        vertices: A DLPack array of float32, (n, 3).
        faces: A DLPack array of int32, (m, 3).
        space: "lps", "ras", "index", or None if the frame is not known.
    """

    def __init__(
        self,
        native: _native.DeviceMesh,
        writing: Writing,
        grid: _native.Grid | None = None,
        curvature: Curvature | None = None,
    ) -> None:
        self._native = native
        self._writing = writing
        self._grid = grid
        self._curvature = curvature
        self.vertices = native.vertices
        self.faces = native.faces
        self.space = native.space

    def __repr__(self) -> str:
        return f"<bricksurf.DeviceMesh of {len(self.vertices)} vertices and {len(self.faces)} triangles>"

    def to_host(self) -> Mesh:
        """An ordinary mesh, with the numbers that the device's arrays hold now."""
        mesh = Mesh._of(self._native.to_host(), self._grid)
        mesh._writing = self._writing
        mesh.vertex_curvature = self._curvature
        return mesh

    def save(self, path: Path, **options: Any) -> None:
        """Copies the mesh to the host, and writes it as `Mesh.save` does."""
        self.to_host().save(path, **options)


class DeviceLabels(Mapping[int, DeviceMesh]):
    """Each label's mesh, in a GPU's memory. `names` and `colours` are those of `Labels`."""

    def __init__(
        self, native: _native.DeviceLabels, on_host: _native.Labels | None, writing: Writing
    ) -> None:
        self._native = native
        self._on_host = on_host
        self._writing = writing
        self._meshes = {label: DeviceMesh(mesh, writing) for label, mesh in native.meshes()}
        self.names: dict[int, str] = native.names
        self.colours: dict[int, tuple[int, ...]] = {
            label: tuple(rgb) for label, rgb in native.colours.items()
        }
        self.opacities: dict[int, int] = native.opacities

    def __getitem__(self, label: int) -> DeviceMesh:
        return self._meshes[label]

    def __iter__(self) -> Iterator[int]:
        return iter(self._meshes)

    def __len__(self) -> int:
        return len(self._meshes)

    def to_host(self) -> Labels:
        """Ordinary labels, with the faces that they share."""
        labels = Labels(self._on_host or self._native.to_host(), self._writing)
        labels.names, labels.colours, labels.opacities = self.names, self.colours, self.opacities
        return labels

    def save(self, path: Path, **options: Any) -> None:
        """Copies the labels to the host, and writes them as `Labels.save` does."""
        self.to_host().save(path, **options)
