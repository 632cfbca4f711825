"""Each peer at its best settings. Loading prepares the input; only a job's `run` is timed."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from jobs import Job, Mesh, Task, joined
from numpy.typing import NDArray


def repeat_briefly(work: Callable[[], object]) -> None:
    """For as long as the harness wakes its own threads at most."""
    end = time.perf_counter() + 0.008
    while time.perf_counter() < end:
        work()


def vtk_waker() -> Callable[[], object]:
    """A small piece of work for all of VTK's threads."""
    import vtk_classes as vtk

    image = vtk_image(vtk, np.zeros((64, 64, 64), np.uint8))
    return lambda: contour(vtk.vtkFlyingEdges3D(), image, 0.5)


def voxels(task: Task) -> NDArray[Any]:
    array: NDArray[Any] = np.load(task.input)
    return np.pad(array, 1, constant_values=min(array.min(), int(task.level))) if task.pad else array


def threaded_vtk(task: Task) -> Any:
    import vtk_classes as vtk

    # The wheels use one thread until they are told otherwise.
    if not vtk.vtkSMPTools.SetBackend("STDThread"):
        raise RuntimeError("this VTK has no STDThread backend")
    vtk.vtkSMPTools.Initialize(task.threads)
    return vtk


def vtk_image(vtk: Any, array: NDArray[Any]) -> Any:
    from vtkmodules.util.numpy_support import numpy_to_vtk

    image = vtk.vtkImageData()
    image.SetDimensions(array.shape[::-1])
    image.GetPointData().SetScalars(numpy_to_vtk(array.ravel()))
    return image


def vtk_mesh(surface: Any) -> Mesh:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    polygons = surface.GetPolys()
    corners = vtk_to_numpy(polygons.GetConnectivityArray())
    return vtk_to_numpy(surface.GetPoints().GetData()), corners.reshape(polygons.GetNumberOfCells(), -1)


def updated(algorithm: Any, data: Any) -> Any:
    algorithm.SetInputData(data)
    algorithm.Update()
    return algorithm.GetOutput()


def contour(algorithm: Any, image: Any, level: float) -> Any:
    algorithm.SetValue(0, level)
    algorithm.ComputeNormalsOff()
    algorithm.ComputeGradientsOff()
    algorithm.ComputeScalarsOff()
    return updated(algorithm, image)


def flying_edges(task: Task) -> Job:
    vtk = threaded_vtk(task)
    image = vtk_image(vtk, voxels(task))
    return Job(lambda: contour(vtk.vtkFlyingEdges3D(), image, task.level), vtk_mesh, vtk_waker())


def discrete_flying_edges(task: Task) -> Job:
    vtk = threaded_vtk(task)
    image = vtk_image(vtk, voxels(task))
    return Job(lambda: contour(vtk.vtkDiscreteFlyingEdges3D(), image, 1), vtk_mesh, vtk_waker())


def surface_nets(task: Task, smooth: bool = False) -> Job:
    vtk, array = threaded_vtk(task), voxels(task)
    image, labels = vtk_image(vtk, array), [float(label) for label in np.unique(array) if label != 0]
    image.SetSpacing(task.spacing)
    image.SetOrigin([-length * (task.pad and smooth) for length in task.spacing])

    def run() -> Any:
        nets.SetSmoothing(smooth)
        if not smooth:
            nets.SetOutputMeshTypeToQuads()
        nets.Modified()
        output, surface = updated(nets, image), vtk.vtkPolyData()
        # The caller then holds the only copy, and frees it outside the clock.
        surface.ShallowCopy(output)
        output.Initialize()
        return surface

    # Naming thousands of labels from Python is slow, so the filter is kept, with its cache off.
    nets = vtk.vtkSurfaceNets3D()
    nets.DataCachingOff()
    nets.SetNumberOfLabels(len(labels))
    for i, label in enumerate(labels):
        nets.SetValue(i, label)
    return Job(run, vtk_mesh, vtk_waker())


def save(surface: Any, path: str) -> None:
    import vtk_classes as vtk

    writer = vtk.vtkPLYWriter()
    writer.SetFileName(path)
    writer.SetInputData(surface)
    writer.Write()


def scikit_image(task: Task) -> Job:
    from skimage.measure import marching_cubes

    array = voxels(task)
    return Job(lambda: marching_cubes(array, task.level), lambda mesh: (mesh[0], mesh[1]))


def py_mcubes(task: Task) -> Job:
    import mcubes

    array = voxels(task)
    return Job(lambda: mcubes.marching_cubes(array, task.level), lambda mesh: (mesh[0], mesh[1]))


def z_mesh(task: Task) -> Job:
    import zmesh

    # Fortran order is zmesh's own, and the transpose copies nothing.
    array = voxels(task).T

    def run() -> Any:
        mesher = zmesh.Mesher((1, 1, 1))
        mesher.mesh(array, preserve_order=False)
        return [mesher.get(label, normals=False, reduction_factor=0) for label in mesher.ids()]

    return Job(run, lambda meshes: joined([(mesh.vertices, mesh.faces) for mesh in meshes]))


def ours(task: Task) -> Job:
    import bricksurf

    array, small = np.load(task.input), np.ones((64, 64, 64), np.uint8)

    run = partial(bricksurf.extract, array, spacing=task.spacing, threads=task.threads)
    return Job(
        run, lambda mesh: (mesh.vertices, mesh.faces), partial(bricksurf.extract, small, threads=task.threads)
    )


def ply_reader(vtk: Any, path: str) -> Any:
    reader = vtk.vtkPLYReader()
    reader.SetFileName(path)
    reader.Update()
    return reader


def quadric_decimation(task: Task) -> Job:
    vtk = threaded_vtk(task)
    surface = ply_reader(vtk, task.input).GetOutput()

    def run() -> Any:
        decimation = vtk.vtkQuadricDecimation()
        decimation.SetTargetReduction(1 - task.triangles / surface.GetNumberOfPolys())
        return updated(decimation, surface)

    return Job(run, vtk_mesh, vtk_waker())


def windowed_sinc(task: Task) -> Job:
    vtk = threaded_vtk(task)
    reader = ply_reader(vtk, task.input)

    def run() -> Any:
        smoother = vtk.vtkWindowedSincPolyDataFilter()
        smoother.SetNumberOfIterations(task.passes)
        smoother.BoundarySmoothingOff()
        smoother.FeatureEdgeSmoothingOff()
        smoother.NonManifoldSmoothingOn()
        return updated(smoother, reader.GetOutput())

    return Job(run, vtk_mesh, vtk_waker())


def read_with_vtk(vtk: Any, task: Task) -> Any:
    if task.input.endswith(".gz"):
        reader = vtk.vtkNIFTIImageReader()
        reader.SetFileName(task.input)
    else:
        reader = vtk.vtkDICOMImageReader()
        reader.SetDirectoryName(task.input)
    reader.Update()
    return reader.GetOutput()


def read_with_itk(vtk: Any, task: Task) -> Any:
    import SimpleITK

    itk: Any = SimpleITK
    names = (
        task.input if task.input.endswith(".gz") else itk.ImageSeriesReader.GetGDCMSeriesFileNames(task.input)
    )
    read = itk.ReadImage(names)
    image = vtk_image(vtk, itk.GetArrayViewFromImage(read))
    image.SetSpacing(read.GetSpacing())
    image.SetOrigin(read.GetOrigin())
    # The array is a view of `read`, which must outlive it.
    image.owner = read
    return image


def script(read: Callable[[Any, Task], Any], task: Task) -> Job:
    """A user's script: read, Flying Edges, write."""
    import SimpleITK  # noqa: F401 (imported here so that it is not timed)

    vtk = threaded_vtk(task)

    def run() -> Any:
        image = source = read(vtk, task)
        if task.pad:
            pad = vtk.vtkImageConstantPad()
            pad.SetOutputWholeExtent([end + (1 if i % 2 else -1) for i, end in enumerate(source.GetExtent())])
            image = updated(pad, source)
        surface = contour(vtk.vtkFlyingEdges3D(), image, task.level)
        writer = vtk.vtkPLYWriter() if task.output.endswith(".ply") else vtk.vtkOBJWriter()
        writer.SetFileName(task.output)
        writer.SetInputData(surface)
        if not writer.Write():
            raise RuntimeError(f"VTK could not write {task.output}")
        return surface

    return Job(run, vtk_mesh, vtk_waker())


# Each peer's package, and its loader.
PEERS: dict[str, tuple[str, Callable[[Task], Job]]] = {
    "vtkFlyingEdges3D": ("vtk", flying_edges),
    "vtkDiscreteFlyingEdges3D": ("vtk", discrete_flying_edges),
    "vtkSurfaceNets3D": ("vtk", surface_nets),
    "vtkSurfaceNets3D smoothed": ("vtk", partial(surface_nets, smooth=True)),
    "scikit-image": ("scikit-image", scikit_image),
    "zmesh": ("zmesh", z_mesh),
    "PyMCubes": ("PyMCubes", py_mcubes),
    "vtkWindowedSincPolyDataFilter": ("vtk", windowed_sinc),
    "vtkQuadricDecimation": ("vtk", quadric_decimation),
    "bricksurf python": ("bricksurf", ours),
    "vtk script": ("vtk", partial(script, read_with_vtk)),
    "SimpleITK script": ("SimpleITK", partial(script, read_with_itk)),
}
