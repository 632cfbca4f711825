"""The surfaces of all labels."""

from collections.abc import Iterator, Mapping

from . import _native
from ._mesh import Mesh, Path
from ._writing import Writing


class Labels(Mapping[int, Mesh]):
    """Each label's mesh. Neighbours share the faces between them, unless they were extracted separately.

    Attributes:
        names: The names that the file or the `label_table` gives to labels.
        colours: Their red, green and blue, from 0 to 255.
        opacities: From 0 to 255, for those that are not opaque.
    """

    def __init__(self, native: _native.Labels, writing: Writing | None = None) -> None:
        self._native = native
        self._writing = writing or Writing()
        self._meshes = {label: Mesh._of(parts) for label, parts in native.meshes()}
        for mesh in self._meshes.values():
            mesh._writing = self._writing
        self.names: dict[int, str] = native.names
        self.colours: dict[int, tuple[int, ...]] = {
            label: tuple(rgb) for label, rgb in native.colours.items()
        }
        self.opacities: dict[int, int] = native.opacities

    def __getitem__(self, label: int) -> Mesh:
        return self._meshes[label]

    def __iter__(self) -> Iterator[int]:
        return iter(self._meshes)

    def __len__(self) -> int:
        return len(self._meshes)

    def to_host(self) -> "Labels":
        """These labels themselves, so that one program serves arrays on the host and on a device."""
        return self

    def _looks(self) -> "_native._Looks":
        colours = {int(label): [int(part) for part in rgb] for label, rgb in self.colours.items()}
        if any(len(rgb) != 3 or min(rgb) < 0 or max(rgb) > 255 for rgb in colours.values()):
            raise ValueError("a colour is three whole numbers from 0 to 255")
        if any(part != int(part) for rgb in self.colours.values() for part in rgb):
            raise ValueError("a colour is three whole numbers from 0 to 255, and no shares of 1")
        return self.names, colours, self.opacities

    def save(
        self, path: Path, *, quads: bool | None = None, normals: bool | None = None, up: str | None = None
    ) -> None:
        """Writes all labels as they were extracted, with the present `names`, `colours` and `opacities`.

        The name ends in .obj, .glb, .vtp, .3mf or .precomputed.
        """
        self._native.save(path, self._writing.but(quads, normals, up), self._looks())

    def preview(self, path: Path) -> None:
        """Writes a PNG picture with a colour for each label, or an HTML page on which each can be hidden."""
        self._native.preview(path, self._looks())
