"""From keywords to a job, and from its outcome to meshes."""

import os
from typing import Any

from . import _keys, _native
from ._images import Image, describe, describe_on_device, is_on_device
from ._labels import Labels
from ._mesh import Mesh, curvature_of
from ._resident import DeviceLabels, DeviceMesh
from ._writing import Writing


def _surface(made: "_native._Made", writing: Writing) -> Mesh | Labels | DeviceMesh | DeviceLabels | None:
    if made["json"] is not None:
        print(made["json"])
    curvature = None if made["curvature"] is None else curvature_of(made["curvature"])
    if made["device_labels"] is not None:
        return DeviceLabels(made["device_labels"], made["labels"], writing)
    if made["device_mesh"] is not None:
        return DeviceMesh(made["device_mesh"], writing, made["grid"], curvature)
    if made["labels"] is not None:
        return Labels(made["labels"], writing)
    if made["mesh"] is None:
        return None
    mesh = Mesh._of(made["mesh"], made["grid"])
    mesh._writing = writing
    mesh.vertex_curvature = curvature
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
    images: list[Image] = []
    on_device = None
    paths: list[Any] = []
    if image is None or is_path:
        if affine is not None:
            raise ValueError("an affine is for an array, in place of spacing and origin")
        paths = [inputs] if is_path else inputs
    elif is_on_device(image):
        on_device = describe_on_device(image, keys, affine)
    else:
        images = describe(image, keys, affine)
    outcomes = _native.run(_keys.texts(keys, paths), images, on_device, warns)
    writing = Writing(bool(keys.get("quads")), bool(keys.get("normals")))
    surfaces = [_surface(made, writing) for made in outcomes]
    return surfaces if image is None and not is_path else surfaces[0]
