"""From keywords to a job, and from its outcome to meshes."""

import json
import os
from typing import Any, NamedTuple

from . import _keys, _native
from ._foreign import hold
from ._images import DeviceImage, Image, describe, describe_on_device, is_on_device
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


class Request(NamedTuple):
    """A job's keys with their texts, and its voxels if they are an array."""

    keys: list[tuple[str, str]]
    images: list[Image]
    on_device: DeviceImage | None


def _request(keywords: dict[str, Any], is_ordered: bool = False) -> tuple[Request, dict[str, Any]]:
    """The request for some keywords, and the keys that it has."""
    image = keywords.pop("image")
    more = keywords.pop("more", None) or {}
    affine = keywords.pop("affine", None)
    affine_space = keywords.pop("affine_space", "ras")
    keys = _keys.given(keywords)
    if more:
        keys |= _keys.given(more)
    if (image is None) == ("input" not in keys):
        raise TypeError("give an image or an input, and not both")
    inputs = keys.pop("input", image)
    is_path = isinstance(inputs, str | os.PathLike)
    if image is None or is_path:
        if affine is not None:
            raise ValueError("an affine is for an array, in place of spacing and origin")
        return Request(_keys.texts(keys, [inputs] if is_path else inputs), [], None), keys
    held = hold(image, affine, affine_space, keys)
    if is_ordered:
        held = held._replace(is_ordered=True)
    if is_on_device(held.array):
        on_device = describe_on_device(held, keys)
        return Request(_keys.texts(keys, []), [], on_device), keys
    images = describe(held, keys)
    return Request(_keys.texts(keys, []), images, None), keys


def run(keywords: dict[str, Any]) -> Any:
    """Warnings point at the line that called this function's caller."""
    inputs = (keywords.get("more") or {}).get("input", keywords.get("input"))
    request, keys = _request(keywords)
    writing = Writing(bool(keys.get("quads")), bool(keys.get("normals"))).but(None, None, keys.get("up"))
    surfaces = [_surface(made, writing) for made in _native.run(request)]
    if inputs is None or isinstance(inputs, str | os.PathLike):
        return surfaces[0]
    is_scene = sum(key == "input" for key, _ in request.keys) > len(surfaces)
    return surfaces[0] if is_scene else surfaces


def rows(keywords: dict[str, Any]) -> list[dict[str, Any]]:
    """Each label's measures."""
    request, keys = _request(keywords, is_ordered=True)
    request = request._replace(keys=[pair for pair in request.keys if pair != ("space", "ras")])
    measured = [json.loads(row) for row in _native.measure(request)]
    if keys.get("space") == "ras":
        for row in measured:
            row["centroid"][:2] = [0.0 - own for own in row["centroid"][:2]]
    return measured
