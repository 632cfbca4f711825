"""The peers at the meshes that people keep: the smooth one and the small one."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import meshoptimizer
import numpy as np
from contenders import (
    contour,
    ply_reader,
    surface_nets,
    threaded_vtk,
    updated,
    vtk_image,
    vtk_mesh,
    vtk_waker,
)
from jobs import Job, Mesh, Task, joined

Loader = Callable[[Task], Job]
Parts = Callable[[Any], dict[int, Mesh]]


def by_label(run: Callable[[], Any], parts: Parts, waker: Callable[[], object] = lambda: None) -> Job:
    return Job(run, lambda result: joined(list(parts(result).values())), waker, parts)


def arrays(meshes: Any) -> dict[int, Mesh]:
    return {int(label): (mesh.vertices, mesh.faces) for label, mesh in meshes.items()}


def our_waker(task: Task) -> Callable[[], object]:
    import bricksurf

    return partial(bricksurf.extract, np.ones((64, 64, 64), np.uint8), threads=task.threads)


def ours(task: Task, labels: bool, **more: Any) -> Job:
    import bricksurf

    array = np.load(task.input)
    keys: dict[str, Any] = {
        "spacing": task.spacing,
        "smooth": "faithful",
        "simplify": task.tolerance,
        "leeway": task.leeway,
        "threads": task.threads,
        **more,
    }
    if labels:
        return by_label(partial(bricksurf.extract_labels, array, **keys), arrays, our_waker(task))
    run = partial(bricksurf.extract, array, **keys)
    return Job(run, lambda mesh: (mesh.vertices, mesh.faces), our_waker(task))


def stored_mesh(task: Task) -> Mesh:
    vertices, faces = vtk_mesh(ply_reader(threaded_vtk(task), task.input).GetOutput())
    return np.array(vertices, np.float32), np.array(faces, np.uint32)


def our_simplifying(task: Task) -> Job:
    import os

    # `Mesh.simplify` runs on the process's own pool, which is made at its first use.
    os.environ["RAYON_NUM_THREADS"] = str(task.threads)
    import bricksurf

    run = partial(bricksurf.Mesh(*stored_mesh(task)).simplify, task.tolerance)
    return Job(run, lambda mesh: (mesh.vertices, mesh.faces), our_waker(task))


def nets_atlas(task: Task) -> Job:
    vtk = threaded_vtk(task)
    nets = surface_nets(task, smooth=True)

    def run() -> Any:
        atlas = vtk.vtkSurfaceNetsAtlas()
        atlas.SetExtractionModeToAll()
        atlas.SetOutputStyleToAll()
        atlas.GenerateRegionsOn()
        atlas.GeneratePatchesOff()
        atlas.ResolveNonManifoldPointsOff()
        atlas.SetInputDataObject(nets.run())
        atlas.Update()
        return atlas.GetOutputDataObject(0)

    def parts(regions: Any) -> dict[int, Mesh]:
        surfaces = [regions.GetPartition(i, 0) for i in range(regions.GetNumberOfPartitionedDataSets())]
        return {
            int(surface.GetCellData().GetArray("Label").GetTuple1(0)): vtk_mesh(surface)
            for surface in surfaces
            if surface is not None and surface.GetNumberOfCells() > 0
        }

    return by_label(run, parts, nets.waker)


def simplifying(task: Task) -> dict[str, Any]:
    """What zmesh and serra are asked for: as few triangles as the tolerance allows."""
    return {"reduction_factor": 100, "max_error": task.tolerance}


def zmesh_simplified(task: Task) -> Job:
    import zmesh

    # Fortran order is zmesh's own, and the transpose copies nothing.
    array = np.load(task.input).T

    def run() -> Any:
        mesher = zmesh.Mesher(task.spacing)
        mesher.mesh(array, close=True)
        return {label: mesher.get(label, **simplifying(task)) for label in mesher.ids()}

    def parts(meshes: Any) -> dict[int, Mesh]:
        # Closing the surfaces has added a voxel in front of each axis.
        step = np.array(task.spacing, np.float32)
        return {label: (vertices - step, faces) for label, (vertices, faces) in arrays(meshes).items()}

    return by_label(run, parts)


def flying_edges_and_sinc(task: Task) -> Job:
    """As 3D Slicer makes a segment's surface. Cutting out each label's box is outside the clock."""
    from scipy.ndimage import find_objects

    vtk, array = threaded_vtk(task), np.load(task.input).astype(np.int32)
    images = {}
    for label, box in enumerate(find_objects(array), 1):
        if box is not None:
            image = images[label] = vtk_image(vtk, np.pad(array[box] == label, 1).view(np.uint8))
            image.SetSpacing(task.spacing)
            image.SetOrigin(
                [(own.start - 1) * step for own, step in zip(box[::-1], task.spacing, strict=True)]
            )

    def smooth(image: Any) -> Any:
        sinc = vtk.vtkWindowedSincPolyDataFilter()
        sinc.SetNumberOfIterations(40)
        sinc.SetPassBand(0.01)
        sinc.BoundarySmoothingOff()
        sinc.FeatureEdgeSmoothingOff()
        sinc.NonManifoldSmoothingOn()
        sinc.NormalizeCoordinatesOn()
        return updated(sinc, contour(vtk.vtkDiscreteFlyingEdges3D(), image, 1))

    return by_label(
        lambda: {label: smooth(image) for label, image in images.items()},
        lambda surfaces: {label: vtk_mesh(surface) for label, surface in surfaces.items()},
        vtk_waker(),
    )


def serra(task: Task, simplifies: bool = False, **smoothing: Any) -> Job:
    import serra_mesh

    array = np.load(task.input)

    def run() -> Any:
        mesher = serra_mesh.Mesher(task.spacing[::-1], "ZYX", threads=task.threads, **smoothing)
        mesher.mesh(array, close=True)
        meshes = mesher.get_all(**(simplifying(task) if simplifies else {}))
        return dict(zip(mesher.ids(), meshes, strict=True))

    return by_label(run, arrays)


def then_meshoptimizer(load: Loader, task: Task) -> Job:
    """Each label loses the same share. The threads take them from the largest down."""
    simplify = meshoptimizer.simplifier()
    first = load(task)
    pool = ThreadPoolExecutor(task.threads)

    def run() -> dict[int, Mesh]:
        assert first.parts is not None
        result = first.run()
        parts = first.parts(result)
        share = task.triangles / sum(len(faces) for _, faces in parts.values())
        labels = sorted(parts, key=lambda label: -len(parts[label][1]))

        def smaller(label: int) -> Mesh:
            return simplify(parts[label], max(4, round(share * len(parts[label][1]))))

        return dict(zip(labels, pool.map(smaller, labels), strict=True))

    return by_label(run, lambda parts: dict(parts), first.waker)


def meshoptimizer_alone(task: Task) -> Job:
    run = partial(meshoptimizer.simplifier(), stored_mesh(task), task.triangles)
    return Job(run, lambda mesh: (mesh[0], mesh[1]))


PEERS: dict[str, tuple[str, Loader]] = {
    "bricksurf smooth": ("bricksurf", partial(ours, labels=False)),
    "bricksurf smooth labels": ("bricksurf", partial(ours, labels=True)),
    "bricksurf separate": ("bricksurf", partial(ours, labels=True, separate=True)),
    "bricksurf leeway": ("bricksurf", partial(ours, labels=True, separate=True, manifold=True)),
    "zmesh simplified": ("zmesh", zmesh_simplified),
    "serra simplified": ("serra-mesh", partial(serra, simplifies=True, fairing=20, fairing_taubin=True)),
    "Flying Edges + sinc": ("vtk", flying_edges_and_sinc),
    "bricksurf simplify": ("bricksurf", our_simplifying),
    "vtkSurfaceNetsAtlas": ("vtk", nets_atlas),
    "serra unsmoothed": ("serra-mesh", serra),
    "serra faired": ("serra-mesh", partial(serra, fairing=20, fairing_taubin=True)),
    "vtkSurfaceNetsAtlas + meshoptimizer": ("meshoptimizer", partial(then_meshoptimizer, nets_atlas)),
    "serra + meshoptimizer": ("meshoptimizer", partial(then_meshoptimizer, serra)),
    "meshoptimizer": ("meshoptimizer", meshoptimizer_alone),
}
