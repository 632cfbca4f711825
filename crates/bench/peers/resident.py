"""Contenders that start from a PyTorch tensor on a GPU, and leave their mesh there."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from contenders import voxels
from jobs import Job, Mesh, Missing, Task

# Reading so many bytes drives the voxels of the last run out of any GPU's cache.
CACHE_BYTES = 256 << 20


def torch_on(task: Task) -> Any:
    try:
        torch = import_module("torch")
    except ImportError:
        raise Missing("PyTorch is not installed") from None
    if not torch.cuda.is_available():
        raise Missing("PyTorch finds no CUDA device")
    torch.cuda.set_device(task.device)
    return torch


def is_closed(_: Any, faces: Any) -> bool:
    """Whether each edge has its opposite. Each adds a number that the opposite takes away."""
    starts = faces.long()
    ends = starts.roll(1, 1)
    return int((starts * ends * (starts - ends)).sum()) == 0


def job(torch: Any, extract: Callable[[Any], Any], array: Any, mesh: Callable[[Any], Mesh]) -> Job:
    """`extract` waits for the GPU. Before the clock starts, the GPU is kept busy and its cache emptied."""
    whole, filler = torch.from_numpy(array).cuda(), torch.ones(CACHE_BYTES // 4, device="cuda")
    small = torch.zeros((8, 8, 8), dtype=whole.dtype, device="cuda")
    small[4, 4, 4] = 1

    def wake() -> None:
        filler.sum().item()
        extract(small)

    return Job(partial(extract, whole), mesh, wake, is_closed=is_closed)


def ours(task: Task, dtype: type, **keys: Any) -> Job:
    import bricksurf

    torch = torch_on(task)
    return job(
        torch,
        partial(bricksurf.extract, **keys),
        np.load(task.input).astype(dtype),
        lambda mesh: (torch.from_dlpack(mesh.vertices), torch.from_dlpack(mesh.faces)),
    )


def diso(task: Task) -> Job:
    """diso's kernels are called directly. Its `DiffMC` would also search, pad and convert on each call."""
    torch = torch_on(task)
    cubes = import_module("diso._C").CUMCFloat()

    def extract(grid: Any) -> Any:
        mesh = cubes.forward(grid, task.level)
        torch.cuda.synchronize()
        return mesh

    return job(torch, extract, voxels(task).astype(np.float32), lambda mesh: (mesh[0], mesh[1]))


PEERS: dict[str, tuple[str, Callable[[Task], Job]]] = {
    "bricksurf from bytes": ("bricksurf", partial(ours, dtype=np.uint8)),
    "bricksurf from floats": ("bricksurf", partial(ours, dtype=np.float32, threshold=0.5)),
    "bricksurf marching-cubes from floats": (
        "bricksurf",
        partial(ours, dtype=np.float32, threshold=0.5, method="marching-cubes"),
    ),
    "diso": ("diso", diso),
}
