"""From keywords to a job, and from its outcome to meshes."""

import os
from typing import Any

from . import _keys, _native
from ._images import describe
from ._labels import Labels
from ._mesh import Mesh, curvature_of
from ._writing import Writing


def _surface(made: "_native._Made", writing: Writing) -> Mesh | Labels | None:
    if made["json"] is not None:
        print(made["json"])
    if made["labels"] is not None:
        return Labels(made["labels"], writing)
    if made["mesh"] is None:
        return None
    mesh = Mesh._of(made["mesh"], made["grid"])
    mesh._writing = writing
    if made["curvature"] is not None:
        mesh.vertex_curvature = curvature_of(made["curvature"])
    return mesh


def run(keywords: dict[str, Any], *, warns: bool = True) -> Any:
    """Warnings point at the line that called this function's caller."""
    image = keywords.pop("image")
    affine = keywords.pop("affine", None)
    more = keywords.pop("more", None)
    keys = _keys.given(keywords)
    if more:
        keys |= _keys.given(more)
    if (image is None) == ("input" not in keys):
        raise TypeError("give an image or an input, and not both")
    inputs = keys.pop("input", image)
    is_path = isinstance(inputs, str | os.PathLike)
    if image is not None and not is_path:
        array = describe(image, keys, affine)
        paths: list[Any] = []
    elif affine is None:
        array = None
        paths = [inputs] if is_path else inputs
    else:
        raise ValueError("an affine is for an array, in place of spacing and origin")
    outcomes = _native.run(_keys.texts(keys, paths), array, warns)
    writing = Writing(bool(keys.get("quads")), bool(keys.get("normals")))
    surfaces = [_surface(made, writing) for made in outcomes]
    return surfaces if image is None and not is_path else surfaces[0]
