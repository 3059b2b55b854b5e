"""Against a real Dask cluster of two worker processes on this machine."""

import os
import signal
import socket
import sys
from pathlib import Path

import pandas as pd
import pytest
from drawn import station_under_track, under_track, write_small
from shell import refusal, succeed

from satloom.studies import cluster
from satloom.studies.coverage import survey
from satloom.studies.sweep.folder import Record

pytest.importorskip("distributed", reason="needs Dask")
psutil = pytest.importorskip("psutil", reason="comes with Dask")


@pytest.fixture(scope="module")
def client():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cluster, "count_usable_cores", lambda: 2)
        with cluster.connect("local") as connected:
            yield connected


@pytest.fixture(autouse=True)
def scenario(client, tmp_path, monkeypatch):
    """The workers started in another folder, so these relative paths mean nothing to them."""
    monkeypatch.chdir(tmp_path)
    tasks = [under_track(300 + 9 * n, f"T{n}", priority=1 + n % 7) for n in range(40)]
    walker = {"pattern": "delta", "total": 7, "planes": 7, "phasing": 1, "a_km": 7000, "i_deg": 98}
    fleet = [{"name": "W", "walker": walker}]
    write_small("in", tasks, satellites=fleet, stations=[station_under_track(900, "G")])


def worker_processes(client):
    """Only children of this process, so that no other can ever be killed."""
    children = {child.pid: child for child in psutil.Process().children(recursive=True)}
    return [children[pid] for pid in client.run(os.getpid).values()]


def sweep(folder, *flags):
    varied = ["--vary", "stations.rate_mbps=0.5,1,2,-1", "--vary", "duration_h=2,3", "--seeds", 2]
    succeed(
        "sweep", "in", *varied, "--solver", "alns-js-ii", "--iterations", 30, "-o", folder, *flags
    )
    return pd.read_csv(f"{folder}/sweep.csv").drop(columns="seconds")


def test_a_local_cluster_listens_on_the_loopback_address_only(client):
    processes = [psutil.Process(), *worker_processes(client)]
    sockets = [each for process in processes for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_windows_are_those_of_one_process(client):
    succeed("windows", "in", "-o", "alone")
    succeed("windows", "in", "-o", "shared", "--cluster", client.scheduler.address)
    assert pd.read_csv("alone/target_windows.csv")["satellite"].nunique() > 1
    for name in ("target_windows.csv", "link_windows.csv"):
        assert Path("shared", name).read_bytes() == Path("alone", name).read_bytes()


def test_coverage_and_its_sweep_are_those_of_one_process(client, monkeypatch):
    monkeypatch.setattr(survey, "PLACES_PER_BLOCK", 100)
    for folder, flags in (("alone", []), ("shared", ["--cluster", client.scheduler.address])):
        flags = ["--spacing-km", 1000, *flags]
        succeed("coverage", "in", "-o", folder, *flags)
        succeed("sweep", "in", "--vary", "duration_h=2,3", "-o", f"{folder}/sweep", *flags)
    assert pd.read_csv("alone/coverage.csv")["accesses"].nunique() > 2
    assert Path("shared/coverage.csv").read_bytes() == Path("alone/coverage.csv").read_bytes()
    alone, shared = (pd.read_csv(f"{each}/sweep/sweep.csv") for each in ("alone", "shared"))
    assert list(shared["accesses"]) == list(alone["accesses"]) and alone["accesses"].nunique() == 2


def test_a_sweep_gives_the_same_table_even_if_a_worker_is_killed(client, monkeypatch):
    alone, flags = sweep("alone"), ("--cluster", client.scheduler.address)
    assert alone["profit"].nunique() > 2
    pd.testing.assert_frame_equal(sweep("shared", *flags), alone)

    victim, add = worker_processes(client)[0], Record.add

    def add_and_kill(record, case, result):
        add(record, case, result)
        if len(record.results) == 2:
            victim.kill()

    monkeypatch.setattr(Record, "add", add_and_kill)
    pd.testing.assert_frame_equal(sweep("killed", *flags), alone)
    assert not victim.is_running() or victim.status() == psutil.STATUS_ZOMBIE


def test_an_address_where_no_scheduler_answers(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        assert "no Dask scheduler answers" in refusal("windows", "in", "--cluster", address)


def test_without_dask_only_the_flag_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert '".[cluster]"' in refusal("sweep", "in", "--cluster", "local")
    succeed("sweep", "in", "--solver", "greedy")


@pytest.mark.skipif(sys.platform == "win32", reason="has no signal masks")
def test_local_workers_are_deaf_to_ctrl_c_from_their_start(client):
    masks = client.run(signal.pthread_sigmask, signal.SIG_BLOCK, [])
    assert [signal.SIGINT in mask for mask in masks.values()] == [True, True]
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])
