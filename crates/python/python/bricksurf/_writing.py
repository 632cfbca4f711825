"""How a mesh is saved."""

from __future__ import annotations

from typing import NamedTuple


class Writing(NamedTuple):
    """What the job asked for, which holds until `save` is told otherwise."""

    quads: bool = False
    normals: bool = False
    y_up: bool = False

    def but(self, quads: bool | None, normals: bool | None, up: str | None) -> Writing:
        if up not in (None, "y", "z", "Y", "Z"):
            raise ValueError(f'up must be "y" or "z", not {up!r}')
        return Writing(
            self.quads if quads is None else quads,
            self.normals if normals is None else normals,
            self.y_up if up is None else up.lower() == "y",
        )
