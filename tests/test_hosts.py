"""Ranks that share no memory: each in a network namespace of its own, joined by TCP over a bridge."""

import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest
from conftest import BIN, lacking

RANKS = 3
NETWORK = "10.77.0"


def ip(*words):
    return subprocess.run(["ip", *words], check=True, capture_output=True, text=True).stdout


class Hosts:
    """The first holds the bridge and the launcher. None has a route to anywhere else."""

    def __init__(self, desk):
        self.desk = desk
        self.names = [f"bricksurf-{os.getpid()}-{place + 1}" for place in range(RANKS)]

    def connect(self):
        hub = self.names[0]
        ip("-n", hub, "link", "add", "net", "type", "bridge")
        for place, name in enumerate(self.names):
            if name != hub:
                ip("-n", hub, "link", "add", f"to{place}", "type", "veth", "peer", "net", "netns", name)
                ip("-n", hub, "link", "set", f"to{place}", "master", "net", "up")
            ip("-n", name, "address", "add", f"{NETWORK}.{place + 1}/24", "dev", "net")
            for link in ["lo", "net"]:
                ip("-n", name, "link", "set", link, "up")
        # In place of ssh. A host name of its own keeps Open MPI from sharing memory.
        enter = f'ip netns exec bricksurf-{os.getpid()}-$n unshare --uts sh -c "hostname host$n; $*"'
        (self.desk / "agent").write_text(f"#!/bin/sh\nn=${{1##*.}}; shift; exec {enter}\n")
        (self.desk / "agent").chmod(0o755)

    def start(self, *arguments):
        settings = {
            "plm_rsh_agent": self.desk / "agent",
            "plm_rsh_no_tree_spawn": 1,
            "pml": "ob1",
            "btl": "self,tcp",
            "btl_tcp_if_include": "net",
            "oob_tcp_if_include": "net",
        }
        env = os.environ | {f"OMPI_MCA_{name}": str(value) for name, value in settings.items()}
        hosts = ",".join(f"{NETWORK}.{place + 1}" for place in range(RANKS))
        line = ["ip", "netns", "exec", self.names[0], "mpirun", "--allow-run-as-root", "--host", hosts]
        line += ["--bind-to", "none", "-x", "BRICKSURF_RANK_TIMEOUT=6", BIN / "bricksurf", "extract"]
        return subprocess.Popen(
            [*line, *arguments], cwd=self.desk / "work", env=env, stderr=subprocess.PIPE, encoding="utf-8"
        )

    def processes(self, place):
        return [int(pid) for pid in ip("netns", "pids", self.names[place]).split()]

    def rank(self, place):
        """Its process, if that runs."""
        for pid in self.processes(place):
            try:
                if Path(f"/proc/{pid}/exe").readlink().name == "bricksurf":
                    return pid
            except OSError:
                continue
        return None

    def wait_for_output(self, job):
        """Until the first rank has written a part of the file."""
        while job.poll() is None:
            pid = self.rank(0)
            if pid and int(Path(f"/proc/{pid}/io").read_text().split()[3]) > 40 << 20:
                return
            time.sleep(0.005)
        raise AssertionError(job.communicate()[1])


@pytest.fixture
def hosts(desk):
    probe = desk.run("extract", "absent", "-o", "m.ply", env=os.environ | {"PMI_SIZE": "2"})
    if not shutil.which("mpirun") or "no MPI" in probe.stderr:
        lacking("mpi", "this build has no MPI")
    hosts = Hosts(desk)
    made = []
    try:
        try:
            for name in hosts.names:
                ip("netns", "add", name)
                made.append(name)
            hosts.connect()
        except (OSError, subprocess.CalledProcessError):
            lacking("namespaces", "this user cannot make network namespaces with `ip`")
        (desk / "work").mkdir()
        yield hosts
    finally:
        for place, name in enumerate(made):
            for pid in hosts.processes(place):
                subprocess.run(["kill", "-KILL", str(pid)], capture_output=True)
            ip("netns", "delete", name)


def test_ranks_on_several_hosts_give_the_same_bytes(desk, hosts):
    desk.json("synth", "foam", "--size", 120, "-o", "foam.npy")
    flags = ["--smooth", "taubin", "--manifold"]
    desk.json("extract", "foam.npy", *flags, "-o", "alone.obj")
    job = hosts.start("../foam.npy", *flags, "-o", "m.obj")
    said = job.communicate(timeout=120)[1]
    assert job.returncode == 0, said
    assert (desk / "work/m.obj").read_bytes() == (desk / "alone.obj").read_bytes()


@pytest.mark.parametrize("fate", ["first killed", "last killed", "cut off"])
def test_a_lost_rank_ends_the_run_with_a_message_and_no_output(desk, hosts, fate):
    desk.json("synth", "foam", "--size", 400, "-o", "foam.npy")
    (desk / "work/m.obj").write_text("older")
    job = hosts.start("../foam.npy", "-o", "m.obj")
    hosts.wait_for_output(job)
    if fate == "cut off":
        ip("-n", hosts.names[0], "link", "set", "to2", "down")
    else:
        os.kill(hosts.rank(0 if fate == "first killed" else 2), signal.SIGKILL)
    deadline = time.monotonic() + 60
    while any(hosts.rank(place) for place in range(RANKS)):
        assert time.monotonic() < deadline, "a rank waits for ever"
        time.sleep(0.1)
    assert {path.name: path.read_text() for path in (desk / "work").iterdir()} == {"m.obj": "older"}
    # The launcher waits to hear from its helper on each host.
    ip("-n", hosts.names[0], "link", "set", "to2", "up")
    said = job.communicate(timeout=90)[1]
    assert job.returncode != 0 and ("dead or cut off" if fate == "cut off" else "signal 9") in said, said
