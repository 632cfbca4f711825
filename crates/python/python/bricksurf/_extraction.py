"""From a volume to its surfaces."""

import subprocess
import sys
from collections.abc import Iterable, Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from . import _native
from ._labels import Labels
from ._mesh import Mesh, Path
from ._run import rows, run

Method = Literal["lar", "marching-cubes", "wrapper"]
Axes = Literal["zyx", "xyz"]
Triple = int | Sequence[int]


def extract(
    image: Any = None,
    *,
    spacing: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    affine_space: Literal["ras", "lps"] = "ras",
    axes: Axes = "zyx",
    input: Path | Sequence[Path] | None = None,
    series: int | str | None = None,
    series_number: int | None = None,
    frame: int | None = None,
    argmax: bool = False,
    dataset: str | None = None,
    shape: Triple | None = None,
    dtype: str | None = None,
    big_endian: bool = False,
    offset: int | None = None,
    crop: Sequence[slice | Sequence[int | None]] | str | None = None,
    median: Triple | None = None,
    label: int | str | None = None,
    labels: Iterable[int | str] | int | str | None = None,
    label_table: Path | None = None,
    threshold: float | tuple[float, float] | Literal["otsu", "2-means"] | None = None,
    range: tuple[float, float] | None = None,
    min_component: int | None = None,
    keep_largest: bool = False,
    fill_cavities: bool = False,
    connectivity: Literal[6, 18, 26] | None = None,
    method: Method | None = None,
    interpolation: Literal["bilinear", "linear"] | None = None,
    all_labels: bool = False,
    separate: bool = False,
    manifold: bool = False,
    open: bool = False,
    space: str | None = None,
    smooth: str | None = None,
    iterations: int | None = None,
    leeway: float | None = None,
    lambda_: float | None = None,
    mu: float | None = None,
    simplify: float | None = None,
    triangles: int | None = None,
    remesh: float | None = None,
    curvature: Literal["image", "mesh"] | None = None,
    curvature_scale: float | None = None,
    output: Path | None = None,
    quads: bool = False,
    normals: bool = False,
    up: Literal["z", "y"] | None = None,
    preview: Path | None = None,
    save_mask: Path | None = None,
    pad: Triple | None = None,
    json: bool = False,
    backend: str | None = None,
    device: int | None = None,
    offload: Literal["product", "all"] | None = None,
    product: str | None = None,
    brick: Triple | Literal["auto"] | None = None,
    no_skip: bool = False,
    isa: str | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    no_mpi: bool = False,
    **more: Any,
) -> Mesh | Any:
    """The closed, outward surface of a segment: by default the exact boundary of what is not zero.

    Every key of a job file is a keyword, and does what its flag does in `bricksurf extract --help`. So
    `extract(**tomllib.load(file))` runs a job file: `lambda`, `format` and names with `-` are taken too.

    The GIL is released meanwhile, and the array is read-only. Ctrl-C stops the work.

    Args:
        image: A 3D array of booleans, integers or floats, or the path of a file or a DICOM folder. An array
            in C or Fortran order is not copied. The two orders give one surface, numbered differently.
            An image of SimpleITK, ITK, nibabel or MONAI brings its geometry. A masked voxel is outside.
            An array on a CUDA device, of PyTorch, CuPy or JAX, is meshed on that device.
        spacing, origin, affine, axes: Where the voxels lie; see the package's docstring for the axis order.
        affine_space: The frame that `affine` leads to, which is also the mesh's unless `space` is given.
        input: In place of `image`, a path or a list of them.
        series, series_number, frame, dataset: One of several volumes in a file.
        argmax: The frames of a file, or the first of an array's four axes, are class scores. A voxel's
            label is the number of its greatest.
        shape, dtype, big_endian, offset: The layout of a raw file.
        crop: A start and an end, or a slice, for each of x, y and z.
        median: The window of a median filter, which on labels is a majority vote.
        label: Selects the voxels with this value, or a file's segment with this name.
        labels: Selects those with any of these; with `all_labels`, each alone.
        label_table: The names and colours of labels, in a table of ITK-SNAP, FreeSurfer or 3D Slicer.
        threshold, range: Select the voxels with at least a value, or from one value to another.
        min_component, keep_largest, connectivity: The components that stay, of the segment or of each label.
        fill_cavities: With `all_labels`, gives enclosed background to the label that it touches most.
        method, interpolation: "marching-cubes" and "wrapper" interpolate the grey values at a threshold.
        all_labels, separate: As `extract_labels`.
        manifold: Splits vertices where voxels touch only along an edge or at a corner.
        open: Leaves the surface open where the segment meets the volume's border.
        space: "lps", "ras" or "index". By default a file with a patient frame gives LPS.
        smooth, iterations, lambda_, mu: One of the command's `--smooth` methods; we recommend "faithful".
        leeway: How far "faithful" may go past the voxel centres, for a smoother surface.
        simplify, triangles: Remove triangles while the surface stays within a distance, or down to a count.
        remesh: Makes well-shaped triangles with edges of about this length, for a solver.
        curvature, curvature_scale: Sets the mesh's `vertex_curvature`.
        output, preview, save_mask, pad: Files to write, which appear together or not at all.
        quads, normals: Keep quads, and write vertex normals: in `output`, and when the mesh is saved.
        up: With "y", a GLB stands the patient up as glTF expects.
        json: Prints the command's JSON report.
        backend, device, offload, product, brick, no_skip, isa, threads: They change the time, not the mesh.
        memory: Streams a file within a budget such as "256M", besides the mesh that is returned.
        no_mpi: Has no effect: Python always does the whole job.

    Returns:
        The `Mesh`. With `all_labels`, the `Labels`; with a list for `input`, a list, or the `Labels` of one
        scene; and None for a surface that was streamed to `output`.
        An array on a device gives a `DeviceMesh` or `DeviceLabels`.

    Raises:
        ValueError, TypeError: For an argument. OSError: For a file. MemoryError: For too large a surface.
    """
    return run(dict(locals()))


def extract_labels(
    image: Any = None,
    *,
    spacing: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    affine_space: Literal["ras", "lps"] = "ras",
    axes: Axes = "zyx",
    separate: bool = False,
    manifold: bool = False,
    smooth: str | None = None,
    iterations: int | None = None,
    simplify: float | None = None,
    space: str | None = None,
    threads: int | None = None,
    **more: Any,
) -> Labels | Any:
    """The surface of every whole value but zero, in one pass. It takes every argument of `extract`.

    A face between two labels is smoothed and simplified once, so no gap opens between them. With
    `separate`, each label gets the mesh that `extract` gives for it alone.
    """
    return run(dict(locals(), all_labels=True))


def measure(
    image: Any = None,
    *,
    spacing: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    affine_space: Literal["ras", "lps"] = "ras",
    axes: Axes = "zyx",
    open: bool = False,
    **more: Any,
) -> list[dict[str, Any]]:
    """A row for each label, as `bricksurf measure --json` gives them; `pandas.DataFrame` takes the list.

    It takes what `extract` does, with the keywords that read and select voxels, and `threads`. With `open`,
    the caps at the volume's border do not count as surface. A threshold makes one segment, label 1.
    """
    return rows(dict(locals()))


def _obstacle(name: str) -> str | None:
    """The reason why a backend cannot run here, if there is one."""
    if name != "cuda" or not _native.has_cuda_driver():
        return _native.obstacle(name)
    # Once a process has started CUDA, its forks cannot use it. So another process is asked.
    code = f"import sys; sys.path = {list(map(str, sys.path))!a}\n"
    code += "from bricksurf import _native; print(_native.obstacle('cuda') or '')"
    done = subprocess.run([sys.executable, "-X", "utf8", "-c", code], capture_output=True, encoding="utf-8")
    if done.returncode != 0:
        return f"the process that opened it ended with status {done.returncode}: {done.stderr.strip()}"
    return done.stdout.strip() or None


def backends() -> dict[str, str | None]:
    """Each backend's name, with the reason why it cannot run here, or None if it can."""
    return {name: _obstacle(name) for name in _native.backend_names()}


def load_plugin(path: Path) -> str:
    """Loads a backend from a shared library, and returns the name to give as `backend`.

    The library's code runs in this process. It is no keyword of `extract`, so that no job file can load code.

    Raises:
        OSError: For a file that is no such library.
    """
    return _native.load_plugin(path)
