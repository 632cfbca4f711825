"""The classes of VTK that the peers use. Importing all of VTK would cost each worker a second."""

from vtkmodules.vtkCommonCore import vtkSMPTools
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkPolyData
from vtkmodules.vtkFiltersCore import (
    vtkFlyingEdges3D,
    vtkQuadricDecimation,
    vtkSurfaceNets3D,
    vtkSurfaceNetsAtlas,
    vtkWindowedSincPolyDataFilter,
)
from vtkmodules.vtkFiltersGeneral import vtkDiscreteFlyingEdges3D
from vtkmodules.vtkImagingCore import vtkImageConstantPad
from vtkmodules.vtkIOGeometry import vtkOBJWriter
from vtkmodules.vtkIOImage import vtkDICOMImageReader, vtkNIFTIImageReader
from vtkmodules.vtkIOPLY import vtkPLYReader, vtkPLYWriter

__all__ = [
    "vtkDICOMImageReader",
    "vtkDiscreteFlyingEdges3D",
    "vtkFlyingEdges3D",
    "vtkImageConstantPad",
    "vtkImageData",
    "vtkNIFTIImageReader",
    "vtkOBJWriter",
    "vtkPLYReader",
    "vtkPLYWriter",
    "vtkPolyData",
    "vtkQuadricDecimation",
    "vtkSMPTools",
    "vtkSurfaceNets3D",
    "vtkSurfaceNetsAtlas",
    "vtkWindowedSincPolyDataFilter",
]
