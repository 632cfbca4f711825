"""Arrays of PyTorch, CuPy and JAX on a real GPU. Each test is skipped without its library or a GPU."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import bricksurf
import numpy as np
import pytest
from c_caller import check_c_library
from scipy.ndimage import gaussian_filter

SCORES = gaussian_filter(np.random.default_rng(8).normal(size=(4, 40, 52, 80)), (0, 2, 2, 2)).astype(
    np.float32
)
LABELS = SCORES.argmax(axis=0).astype(np.uint8)
# The GPU's cycles for which a stream is kept busy: far longer than an extraction of `LABELS` takes.
BUSY = 1 << 30


def library(name):
    module = pytest.importorskip(name)
    if obstacle := bricksurf.backends()["cuda"]:
        pytest.skip(obstacle)
    return module


@pytest.fixture(scope="module")
def torch():
    return library("torch")


@pytest.fixture(scope="module")
def cupy():
    return library("cupy")


def assert_same(found, expected):
    on_host = found.to_host()
    assert len(expected.faces) > 0
    assert on_host.vertices.tobytes() == expected.vertices.tobytes()
    assert on_host.faces.tobytes() == expected.faces.tobytes()


@pytest.mark.parametrize(
    "dtype", ["bool", "uint8", "int16", "int32", "int64", "float16", "float32", "float64"]
)
def test_a_tensor_of_any_type_and_strides_gives_the_mesh_of_its_array(torch, dtype):
    whole = torch.from_numpy(LABELS).cuda().to(getattr(torch, dtype))
    for tensor in [whole, whole[3:, ::2, 5:], whole.permute(2, 0, 1), whole[:, :, ::3]]:
        array = whole.cpu().as_strided(tensor.shape, tensor.stride(), tensor.storage_offset()).numpy()
        assert_same(bricksurf.extract(tensor), bricksurf.extract(array))
        expected = bricksurf.extract_labels(array)
        for label, mesh in bricksurf.extract_labels(tensor).items():
            assert_same(mesh, expected[label])


@pytest.mark.parametrize("dtype", ["float32", "float16", "bfloat16"])
def test_the_scores_of_a_network_give_smooth_meshes_that_pytorch_borrows(torch, dtype):
    scores = torch.from_numpy(SCORES[None]).cuda().to(getattr(torch, dtype)).requires_grad_()
    found = bricksurf.extract_labels(scores, argmax=True, smooth="faithful")
    expected = bricksurf.extract_labels(scores.detach().float().cpu().numpy()[0].argmax(0), smooth="faithful")
    assert list(found) == [1, 2, 3]
    for label, mesh in found.items():
        vertices, faces = torch.from_dlpack(mesh.vertices), torch.from_dlpack(mesh.faces)
        assert vertices.is_cuda and vertices.data_ptr() == torch.from_dlpack(mesh.vertices).data_ptr()
        corners = expected[label].vertices[expected[label].faces]
        assert np.array_equal(vertices[faces].cpu().numpy(), corners)


def test_the_work_follows_what_is_queued_on_the_stream_of_pytorch(torch):
    source, stream = torch.from_numpy(LABELS).cuda(), torch.cuda.Stream()
    tensor = torch.zeros_like(source)
    bricksurf.extract(source)
    torch.cuda.synchronize()
    with torch.cuda.stream(stream):
        torch.cuda._sleep(BUSY)
        tensor.copy_(source)
        found = bricksurf.extract(tensor)
    assert_same(found, bricksurf.extract(LABELS))


def test_the_work_does_not_wait_for_the_default_stream_of_pytorch(torch):
    if not hasattr(torch.Tensor, "__dlpack_c_exchange_api__"):
        pytest.skip("this PyTorch does not tell its stream")
    tensor, stream = torch.from_numpy(LABELS).cuda(), torch.cuda.Stream()
    with torch.cuda.stream(stream):
        bricksurf.extract(tensor)
    torch.cuda._sleep(BUSY)
    with torch.cuda.stream(stream):
        found = bricksurf.extract(tensor)
    assert not torch.cuda.default_stream().query()
    assert_same(found, bricksurf.extract(LABELS))


def test_the_meshes_of_cupy_outlive_their_stream(cupy):
    with cupy.cuda.Stream(non_blocking=True):
        found = bricksurf.extract_labels(cupy.asarray(LABELS) + 0, smooth="taubin")
    expected = bricksurf.extract_labels(LABELS, smooth="taubin")
    assert np.array_equal(cupy.from_dlpack(found[2].faces).get(), expected[2].faces)
    assert found.to_host()[2].vertices.tobytes() == expected[2].vertices.tobytes()


def test_the_default_pool_keeps_its_threshold(cupy):
    runtime = cupy.cuda.runtime
    pool, threshold = runtime.deviceGetDefaultMemPool(0), runtime.cudaMemPoolAttrReleaseThreshold
    runtime.memPoolSetAttribute(pool, threshold, 12345)
    bricksurf.extract(cupy.asarray(LABELS))
    bricksurf.extract(LABELS, backend="cuda", product="spmv")
    assert runtime.memPoolGetAttribute(pool, threshold) == 12345


def test_an_array_of_jax_gives_a_mesh_that_jax_borrows(monkeypatch):
    monkeypatch.setenv("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    arrays = library("jax.numpy")
    found = bricksurf.extract(arrays.asarray(SCORES)[0] * 2, threshold=0, method="marching-cubes")
    expected = bricksurf.extract(SCORES[0] * 2, threshold=0, method="marching-cubes")
    assert np.array_equal(arrays.from_dlpack(found.vertices), expected.vertices)


def test_a_fork_can_use_cuda_after_its_parent_has_listed_the_backends(torch):
    code = """if True:
        import os, bricksurf, numpy as np
        assert bricksurf.backends()["cuda"] is None
        if os.fork() == 0:
            os._exit(len(bricksurf.extract(np.ones((1, 1, 1)), backend="cuda").faces))
        assert os.waitstatus_to_exitcode(os.wait()[1]) == 12
    """
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_c_program_meshes_voxels_on_its_own_stream(torch, tmp_path):
    if not shutil.which("nvcc") or "BRICKSURF_BIN" not in os.environ:
        pytest.skip("it needs nvcc, and the library's folder in BRICKSURF_BIN")
    check_c_library(tmp_path, Path(os.environ["BRICKSURF_BIN"]).resolve(), LABELS, ["nvcc", "-DREAL_GPU"])


def test_a_full_device_is_a_clear_error_and_the_next_call_works(torch):
    noise = (torch.rand((384, 384, 384), device="cuda") > 0.5).repeat(1, 1, 3)
    filler = torch.empty(torch.cuda.mem_get_info()[0] - (1 << 30), dtype=torch.uint8, device="cuda")
    with pytest.raises(RuntimeError, match="the GPU has no room"):
        bricksurf.extract(noise)
    del filler
    torch.cuda.empty_cache()
    assert_same(bricksurf.extract(torch.from_numpy(LABELS).cuda()), bricksurf.extract(LABELS))
