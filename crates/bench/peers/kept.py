"""The peers at the meshes that people keep: the smooth one and the small one."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import meshoptimizer
import numpy as np
from contenders import ply_reader, surface_nets, threaded_vtk, vtk_mesh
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


def ours(task: Task, labels: bool) -> Job:
    import bricksurf

    array = np.load(task.input)
    keys: dict[str, Any] = {
        "spacing": task.spacing,
        "smooth": "faithful",
        "simplify": task.tolerance,
        "threads": task.threads,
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


def serra(task: Task, **smoothing: Any) -> Job:
    import serra_mesh

    array = np.load(task.input)

    def run() -> Any:
        mesher = serra_mesh.Mesher(task.spacing[::-1], "ZYX", threads=task.threads, **smoothing)
        mesher.mesh(array, close=True)
        return dict(zip(mesher.ids(), mesher.get_all(), strict=True))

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
    "bricksurf simplify": ("bricksurf", our_simplifying),
    "vtkSurfaceNetsAtlas": ("vtk", nets_atlas),
    "serra unsmoothed": ("serra-mesh", serra),
    "serra faired": ("serra-mesh", partial(serra, fairing=20, fairing_taubin=True)),
    "vtkSurfaceNetsAtlas + meshoptimizer": ("meshoptimizer", partial(then_meshoptimizer, nets_atlas)),
    "serra + meshoptimizer": ("meshoptimizer", partial(then_meshoptimizer, serra)),
    "meshoptimizer": ("meshoptimizer", meshoptimizer_alone),
}
