"""The surfaces of all labels."""

from collections.abc import Iterator, Mapping

from . import _native
from ._mesh import Mesh, Path


class Labels(Mapping[int, Mesh]):
    """Each label's mesh. Neighbours share the faces between them.

    Attributes:
        names: The names that the file gives to labels.
    """

    def __init__(self, native: _native.Labels, quads: bool = False) -> None:
        self._native = native
        self._writes_quads = quads
        self._meshes = {label: Mesh._of(parts) for label, parts in native.meshes()}
        for mesh in self._meshes.values():
            mesh._writes_quads = quads
        self.names: dict[int, str] = native.names

    def __getitem__(self, label: int) -> Mesh:
        return self._meshes[label]

    def __iter__(self) -> Iterator[int]:
        return iter(self._meshes)

    def __len__(self) -> int:
        return len(self._meshes)

    def save(self, path: Path, *, quads: bool | None = None) -> None:
        """Writes all labels, as they were extracted, to one OBJ, GLB or VTP file."""
        self._native.save(path, self._writes_quads if quads is None else quads)

    def preview(self, path: Path) -> None:
        """Writes a PNG picture with a colour for each label, or an HTML page on which each can be hidden."""
        self._native.preview(path)
