"""What the harness asks of a peer, and what a peer gives it to time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Mesh = tuple[NDArray[Any], NDArray[Any]]


class Missing(Exception):
    """A peer that is not installed."""


@dataclass
class Task:
    input: str
    threads: int
    level: float = 0.5
    output: str = ""
    passes: int = 0
    # Whether the segment meets the border, so that a peer must pad to close its surface.
    pad: bool = False
    # The faces between all labels, if every label is to be extracted.
    faces: int = 0
    # The count that a decimation is to reach, and the share by which it may miss.
    triangles: int = 0
    slack: float = 0.01
    # The distance that bricksurf may simplify by.
    tolerance: float | None = None
    # The distance by which bricksurf may leave the cells.
    leeway: float | None = None
    spacing: tuple[float, float, float] = (1, 1, 1)
    # The number of the CUDA device, for a contender that runs on one.
    device: int = 0


@dataclass
class Job:
    run: Callable[[], Any]
    # From the result to its vertices and its faces.
    mesh: Callable[[Any], Mesh]
    # It is repeated just before the clock starts, to wake the threads that `run` will use.
    waker: Callable[[], object] = lambda: None
    # From the result to each label's mesh, if there are several.
    parts: Callable[[Any], dict[int, Mesh]] | None = None
    # Whether vertices and faces make a closed surface, if they are no arrays of NumPy.
    is_closed: Callable[[Any, Any], bool] | None = None


def joined(meshes: list[Mesh]) -> Mesh:
    firsts = np.cumsum([0] + [len(vertices) for vertices, _ in meshes])
    faces = [faces + np.uint32(first) for (_, faces), first in zip(meshes, firsts, strict=False)]
    return np.concatenate([vertices for vertices, _ in meshes]), np.concatenate(faces)
