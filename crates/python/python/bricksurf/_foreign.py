"""Other packages' images, with their geometry. They are known by what they have, so none is imported."""

import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# What an object might keep its geometry in.
_GEOMETRY = ("affine", "spacing", "voxel_size", "GetSpacing")
# The lengths of NIfTI's units in millimetres.
_UNITS = {"meter": 1e3, "micron": 1e-3}
# From `hold` up to the line that called the package.
_STACK_LEVEL = 5


class Held(NamedTuple):
    """Voxels with what is known of their place. An image's frames or classes are its array's first axis."""

    array: Any
    affine: ArrayLike | None = None
    # The frame that the affine leads to.
    space: str = "ras"
    # The meaning of an image's own axes; None for a plain array.
    axes: str | None = None
    # Whether the result depends on which axis is x, whatever the keys are.
    is_ordered: bool = False


def _of_itk(image: Any) -> Held:
    """An image of SimpleITK or ITK, whose array is indexed z, y, x with any channels last."""
    toolkit = sys.modules.get("SimpleITK")
    is_simple = toolkit is not None and isinstance(image, toolkit.Image)
    array = toolkit.GetArrayViewFromImage(image) if toolkit and is_simple else np.asarray(image)
    spacing, origin = np.array(tuple(image.GetSpacing())), np.array(tuple(image.GetOrigin()))
    if len(spacing) < 3:
        raise ValueError(f"a volume has three axes, and this image has {len(spacing)}")
    steps = np.asarray(image.GetDirection()).reshape(len(spacing), -1) * spacing
    if hasattr(image, "GetBufferedRegion"):
        origin = origin + steps @ tuple(image.GetBufferedRegion().GetIndex())
    if array.ndim > len(spacing):
        array = np.moveaxis(array, -1, 0)
    return Held(array, np.column_stack([steps[:3, 2::-1], origin[:3]]), "lps", "zyx")


def _of_nibabel(image: Any) -> Held:
    """An image whose array is indexed x, y, z, with any frames last."""
    array = np.asanyarray(image.dataobj)
    array = np.moveaxis(array, range(3, array.ndim), range(array.ndim - 3)) if array.ndim > 3 else array
    header = getattr(image, "header", None)
    unit = header.get_xyzt_units()[0] if header is not None and hasattr(header, "get_xyzt_units") else "mm"
    affine = None if image.affine is None else np.asarray(image.affine)[:3] * _UNITS.get(unit, 1.0)
    return Held(array, affine, "ras", "xyz")


def _of_monai(image: Any) -> Held:
    """A `MetaTensor`, which is indexed x, y, z after any batch and channels."""
    affine = np.asarray(image.affine.cpu() if hasattr(image.affine, "cpu") else image.affine)
    space = str(getattr(image.meta.get("space"), "value", image.meta.get("space")))
    array = image.as_tensor() if hasattr(image, "as_tensor") else image
    return Held(
        array, affine[0] if affine.ndim == 3 else affine, "lps" if space.upper() == "LPS" else "ras", "xyz"
    )


def hold(image: Any, affine: ArrayLike | None, affine_space: str, keys: dict[str, Any]) -> Held:
    """An array or an image, with its own geometry unless the caller gives an affine."""
    if affine_space not in ("ras", "lps"):
        raise ValueError(f'affine_space must be "ras" or "lps", not {affine_space!r}')
    if type(image) is np.ndarray:
        return Held(image, affine, affine_space)
    if all(hasattr(image, name) for name in ("GetSpacing", "GetOrigin", "GetDirection")):
        held = _of_itk(image)
    elif hasattr(image, "affine") and hasattr(image, "dataobj"):
        held = _of_nibabel(image)
    elif hasattr(image, "affine") and hasattr(getattr(image, "meta", None), "get"):
        held = _of_monai(image)
    else:
        held = Held(image)
        carried = [name for name in _GEOMETRY if getattr(image, name, None) is not None]
        if carried and affine is None and "spacing" not in keys:
            what = f"the `{carried[0]}` of this {type(image).__name__} is not used"
            warnings.warn(f"{what}; pass its geometry as spacing= or affine=", stacklevel=_STACK_LEVEL)
    if getattr(held.array, "requires_grad", False):
        held = held._replace(array=held.array.detach())
    return held if affine is None else held._replace(affine=affine, space=affine_space)
