"""Runs one peer for the harness: a JSON request a line in, a JSON answer a line out."""

import ctypes
import json
import os
import sys
import time
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import contenders
import itk_files
import kept
import meshoptimizer
import numpy as np
import resident
from jobs import Job, Missing, Task
from numpy.typing import NDArray


def is_closed(points: NDArray[Any], faces: NDArray[Any]) -> bool:
    """Whether every edge has an even number of faces, by an XOR of a hash of each edge's two ends.

    Ends count by position, since vtkSurfaceNets3D splits pinched corners.
    """
    odd, step = np.uint64(0x9E3779B97F4A7C15), 1 << 15
    keys = np.zeros(len(points), np.uint64)
    for first in range(0, len(points), step):
        part = keys[first : first + step]
        for coordinate in points[first : first + step].astype(np.float32).view(np.uint32).T:
            part[:] = (part ^ coordinate) * odd
            part ^= part >> np.uint64(29)
    balance = 0
    for first in range(0, len(faces), step):
        ends = keys[faces[first : first + step]]
        balance ^= int(np.bitwise_xor.reduce(ends * np.roll(ends, 1, axis=1), axis=None))
    return balance == 0


def memory(field: str) -> int:
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.split(field)[1].split()[0])


def reset_peak() -> int | None:
    """Returns freed memory to the system and restarts the peak; gives what is still in use."""
    try:
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
        return memory("VmRSS:")
    except (OSError, AttributeError):
        return None


def measure(job: Job, first: bool) -> dict[str, Any]:
    before = reset_peak() if first else None
    contenders.repeat_briefly(job.waker)
    start = time.perf_counter()
    result = job.run()
    seconds = time.perf_counter() - start
    peak = None if before is None else memory("VmHWM:") - before
    points, faces = job.mesh(result)
    return {
        "seconds": seconds,
        "vertices": len(points),
        "triangles": len(faces) * (faces.shape[1] - 2),
        "closed": (job.is_closed or is_closed)(points, faces) if first else None,
        "peak_bytes": peak,
    }


def load(peer: str, task: Task) -> tuple[Job, dict[str, Any]]:
    """A peer's job, and what to answer."""
    package, loader = (contenders.PEERS | kept.PEERS | resident.PEERS)[peer]
    if package == "bricksurf":
        if find_spec(package) is None:
            raise Missing("the Python package is not built")
        return loader(task), {}
    try:
        number = meshoptimizer.version() if package == "meshoptimizer" else version(package)
    except PackageNotFoundError:
        raise Missing(f"{package} is not installed") from None
    return loader(task), {"version": f"{package} {number}"}


def save_parts(job: Job, folder: Path) -> list[int]:
    """Writes each label's vertices and triangles as bare numbers. A mesh that is alone is label 1."""
    result = job.run()
    parts = {1: job.mesh(result)} if job.parts is None else job.parts(result)
    for label, (vertices, faces) in parts.items():
        np.asarray(vertices, np.float32).tofile(folder / f"{label}.vertices")
        np.asarray(faces, np.uint32).tofile(folder / f"{label}.triangles")
    return list(parts)


def main() -> None:
    # Libraries print too; only answers may reach the harness.
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    job: Job | None = None
    for line in sys.stdin:
        request = json.loads(line)
        answer: dict[str, Any] = {}
        if request["do"] == "load":
            job = None
            try:
                job, answer = load(request["peer"], Task(**request["task"]))
            except Missing as reason:
                answer = {"skipped": str(reason)}
        elif request["do"] == "write-dicom":
            from dicom_series import write_series

            write_series(np.load(request["from"]), request["spacing"], Path(request["to"]))
        elif request["do"] == "write":
            answer = itk_files.write(request["from"], request["to"], request["compress"])
        elif request["do"] == "read":
            answer = itk_files.read(request["input"])
        elif request["do"] == "save" and job is not None:
            contenders.save(job.run(), request["to"])
        elif request["do"] == "save-parts" and job is not None:
            answer = {"labels": save_parts(job, Path(request["to"]))}
        elif job is not None:
            try:
                answer = measure(job, request["first"])
            except MemoryError:
                answer = {"skipped": "it ran out of memory"}
        print(json.dumps(answer), file=answers)


if __name__ == "__main__":
    main()
