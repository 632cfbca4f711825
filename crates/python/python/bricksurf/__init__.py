"""Exact surfaces from 3D images, by sparse linear algebra.

>>> import numpy as np, bricksurf
>>> mesh = bricksurf.extract(np.ones((1, 2, 3)), spacing=(10, 1, 1))
>>> mesh.vertices.max(axis=0).tolist(), mesh.volume
([25.0, 1.5, 0.5], 60.0)

**Axis order.** An array is indexed `[z, y, x]`, as in SimpleITK, pydicom and tifffile. `spacing`, `origin`
and the vertices are `(x, y, z)`. For an array that is indexed `[x, y, z]`, pass `axes="xyz"`. An `affine`
needs neither: it takes the array's indices in the array's own order, as in nibabel, and leads to RAS. An
index names a voxel's centre. Only `marching_cubes` differs: it keeps scikit-image's order.
"""

from . import _native
from ._extraction import backends, extract, extract_labels, load_plugin, measure
from ._labels import Labels
from ._mesh import Comparison, Component, Curvature, Mesh, Topology, compare, load
from ._operator import boundary_operator
from ._resident import DeviceLabels, DeviceMesh
from ._skimage import marching_cubes

__version__: str = _native.VERSION
__all__ = [
    "Comparison",
    "Component",
    "Curvature",
    "DeviceLabels",
    "DeviceMesh",
    "Labels",
    "Mesh",
    "Topology",
    "backends",
    "boundary_operator",
    "compare",
    "extract",
    "extract_labels",
    "load",
    "load_plugin",
    "marching_cubes",
    "measure",
]
