"""Signals, limits, forks and launchers end in a result or a message, and never in a hang or an abort."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from conftest import BIN

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the limits and signals are Linux's")
ENDLESS = ["extract", "a.npy", "-o", "a.ply", "--smooth", "laplacian", "--iterations", "4000000000"]


@pytest.fixture
def noise(desk):
    np.save(desk / "a.npy", np.random.default_rng(1).random((40, 40, 40)) < 0.5)
    (desk / "a.ply").write_text("old")


def is_untouched(desk):
    return (desk / "a.ply").read_text() == "old" and sorted(os.listdir(desk.folder)) == ["a.npy", "a.ply"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_run_whose_stderr_is_closed(desk, noise, number):
    with subprocess.Popen([BIN / "bricksurf", *ENDLESS], cwd=desk.folder, stderr=subprocess.PIPE) as running:
        try:
            running.stderr.close()
            time.sleep(1)
            running.send_signal(number)
            assert running.wait(60) == -number and is_untouched(desk)
        finally:
            running.kill()


def test_a_second_signal_ends_a_run_whose_stderr_is_full(desk, noise):
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    os.write(writer, bytes(1 << 22))
    os.set_blocking(writer, True)
    with subprocess.Popen([BIN / "bricksurf", *ENDLESS], cwd=desk.folder, stderr=writer) as running:
        try:
            for _ in range(2):
                time.sleep(1)
                assert running.poll() is None
                running.terminate()
            assert running.wait(60) == -signal.SIGTERM and is_untouched(desk)
        finally:
            running.kill()
            os.close(reader)
            os.close(writer)


def limited(desk, limit, *line):
    script = ["sh", "-c", f'ulimit {limit}; exec "$@"', "sh", *line]
    return subprocess.run(script, cwd=desk.folder, capture_output=True, text=True)


def test_a_limit_on_file_size_gets_a_message(desk, noise):
    done = limited(desk, "-f 16", BIN / "bricksurf", "extract", "a.npy", "-o", "a.ply")
    assert done.returncode == 1 and "a.ply" in done.stderr and "too large" in done.stderr
    assert is_untouched(desk)


@pytest.mark.parametrize("flags", [[], ["--smooth", "taubin"]])
@pytest.mark.parametrize("megabytes", [60, 150, 300])
def test_under_a_limit_on_data_a_run_streams_or_refuses(desk, megabytes, flags):
    voxels = np.random.default_rng(1).random((160, 160, 160)) < 0.5
    np.save(desk / "a.npy", voxels)
    line = [BIN / "bricksurf", "extract", "a.npy", "-o", "a.ply", "--threads", "2", "--json", *flags]
    done = limited(desk, f"-d {megabytes << 10}", *line)
    if done.returncode == 0:
        assert str(voxels.sum()) in done.stdout
    else:
        assert done.returncode == 1 and "memory" in done.stderr and not (desk / "a.ply").exists()


def in_python(script):
    done = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        text=True,
        timeout=300,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_python_survives_a_limit_on_data():
    script = """
import bricksurf, numpy as np, resource
voxels = np.random.default_rng(1).integers(0, 2, (300, 300, 300), "u1")
used = int(open("/proc/self/status").read().split("VmData:")[1].split()[0]) << 10
resource.setrlimit(resource.RLIMIT_DATA, (used + (200 << 20),) * 2)
try:
    bricksurf.extract(voxels, threads=2)
except MemoryError:
    print(bricksurf.extract(voxels[:4, :4, :4] + 1).volume)
"""
    assert float(in_python(script)) == 64


def test_forks_while_another_thread_extracts():
    script = """
import bricksurf, numpy as np, os, signal, threading
voxels = np.ones((4, 4, 4), "u1")
bricksurf.extract(voxels)
done = threading.Event()
def work():
    while not done.is_set():
        bricksurf.extract(voxels)
threading.Thread(target=work).start()
failures = 0
for _ in range(700):
    if not (child := os.fork()):
        signal.alarm(20)
        os._exit(not voxels.flags.writeable or bricksurf.extract(voxels).volume != 64)
    failures += os.waitpid(child, 0)[1] != 0
done.set()
print(failures)
"""
    assert in_python(script) == "0"


def test_tasks_that_mpi_has_not_joined_refuse_the_job(desk, noise):
    line, env = ["extract", "a.npy", "-o", "a.ply"], os.environ | {"SLURM_STEP_NUM_TASKS": "4"}
    done = desk.run(*line, env=env)
    assert done.returncode == 2 and "started 4 tasks" in done.stderr and is_untouched(desk)
    assert desk.run(*line, "--no-mpi", env=env).returncode == 0


@pytest.mark.parametrize(
    "name, text, said",
    [("job.toml", 'smooth = ""', "`smooth` is empty"), ("job.json", "// mine\n{}", "JSON has none")],
)
def test_slips_in_a_job_file_are_named(desk, name, text, said):
    (desk / name).write_text(text)
    assert said in desk.run("extract", "--config", name).stderr
