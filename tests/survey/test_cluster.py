import os
import socket
import sys

import pytest
from numpy.testing import assert_array_equal

import pylops_dl.survey
from pylops_dl import io
from pylops_dl.survey import GatherJob
from tests.survey.functions import Logged, remove_mean

pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")


@pytest.fixture(scope="module")
def client():
    from pylops_dl.survey.cluster import connect

    with connect(2, None) as connected:
        yield connected


def test_the_local_cluster_listens_on_loopback_only(client):
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = [found for process in family for found in process.net_connections()]
    assert {found.laddr.ip for found in sockets if found.status == "LISTEN"} == {"127.0.0.1"}


def test_two_workers_give_the_same_file_and_get_the_function_once(shots, client, tmp_path):
    source, _ = shots
    function = Logged(tmp_path / "log")
    GatherJob(source, remove_mean).run(tmp_path / "here.sgy")
    GatherJob(source, function).run(tmp_path / "there.sgy", scheduler=client.scheduler.address)
    assert (tmp_path / "there.sgy").read_bytes() == (tmp_path / "here.sgy").read_bytes()
    workers = sorted(client.run(os.getpid).values())
    assert sorted(set(function.pids("called"))) == workers
    assert sorted(pid for pid in function.pids("loaded") if pid != os.getpid()) == workers
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert "pylops-dl" not in str(plugins)


def test_a_fault_on_a_worker_reaches_the_caller(shots, client):
    source, _ = shots
    with pytest.raises(ValueError, match="function must return"):
        GatherJob(source, lambda *_: None).run(source.with_name("out.sgy"), scheduler=client)
    assert list(source.parent.iterdir()) == [source]


def test_a_killed_worker_changes_nothing(shots, tmp_path):
    source, expected = shots
    function = Logged(tmp_path / "log", kill_at=7)
    GatherJob(source, function).run(tmp_path / "out.sgy", workers=2)
    assert function.pids("killed")
    assert_array_equal(io.read(tmp_path / "out.sgy").data, expected)


def test_a_scheduler_that_does_not_answer(shots, tmp_path):
    from dask import config

    with socket.socket() as deaf, config.set({"distributed.comm.timeouts.connect": "0.1s"}):
        deaf.bind(("127.0.0.1", 0))
        address = "tcp://{}:{}".format(*deaf.getsockname())
        with pytest.raises(ConnectionError, match="no Dask scheduler answers"):
            GatherJob(shots[0], remove_mean).run(tmp_path / "out.sgy", scheduler=address)


def test_a_missing_extra_says_what_to_install(shots, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "pylops_dl.survey.cluster", raising=False)
    monkeypatch.delattr(pylops_dl.survey, "cluster", raising=False)
    with pytest.raises(ImportError, match=r"pip install 'pylops_dl\[dask\]'"):
        GatherJob(shots[0], remove_mean).run(tmp_path / "out.sgy", workers=2)


def test_a_worker_that_joins_late_takes_the_lowest_free_gpu():
    from types import SimpleNamespace

    from pylops_dl.survey.cluster import _ranks

    def ranks(known, **visible):
        seen = {f"tcp://{name[0]}:{name[1:]}": gpus for name, gpus in visible.items()}
        return _ranks(SimpleNamespace(run=lambda *_, **__: seen), known)

    first = ranks({}, a2=None, a3=None, a4=None, b1=None)
    assert [*first.values()] == [0, 1, 2, 0]
    later = ranks(first, a1=None, a2=None, a4=None, a5=None, a6="3", b1=None)
    assert [later[address] for address in sorted(later)] == [1, 0, 2, 3, 0, 0]
