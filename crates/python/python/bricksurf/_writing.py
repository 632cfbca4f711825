"""How a mesh is saved."""

from __future__ import annotations

from typing import NamedTuple


class Writing(NamedTuple):
    """What the job asked for, which holds until `save` is told otherwise."""

    quads: bool = False
    normals: bool = False

    def but(self, quads: bool | None, normals: bool | None) -> Writing:
        return Writing(self.quads if quads is None else quads, self.normals if normals is None else normals)
