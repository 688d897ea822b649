import json
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import psutil
import pytest
from distributed import LocalCluster

import lyapsos as ls
from lyapsos.bench import runner, sweeping
from lyapsos.cli.main import main

GAINS = [1, 4, 0.5, 4]
SYSTEMS = [ls.System({"x": f"-x + {a}*x^3"}) for a in GAINS]
LEVELS = pytest.approx([1 / (2 * a) for a in GAINS], rel=1e-3)


def levels(executor):
    return [r.level for r in ls.sweep(ls.region_of_attraction, SYSTEMS, executor=executor)]


def test_results_come_in_order_from_any_executor():
    assert levels(None) == LEVELS
    with ThreadPoolExecutor(3) as threads:
        assert levels(threads) == LEVELS
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        assert levels(processes) == LEVELS


def test_an_error_names_its_case():
    with pytest.raises(ls.LyapsosError) as raised:
        ls.sweep(ls.load, ["parrilo", "nothing"])
    assert raised.value.__notes__ == ["In case 1 of the sweep: 'nothing'"]
    with pytest.raises(ls.LyapsosError, match="executor"):
        ls.sweep(abs, [1], executor=4)


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as local:
        yield local


def test_a_sweep_on_dask_survives_a_killed_worker(cluster, tmp_path):
    def region_or_death(case):
        index, system = case
        if index == 2 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            psutil.Process().kill()
        return ls.region_of_attraction(system)

    regions = ls.sweep(region_or_death, enumerate(SYSTEMS), executor=cluster.scheduler_address)
    assert (tmp_path / "killed").exists()
    assert [region.level for region in regions] == LEVELS
    assert all(ls.verify(region.certificate) for region in regions)


def test_a_case_that_looks_like_a_dask_task_is_left_as_it_is(cluster):
    cases = [(abs, -3, 0), [(abs, -3)]]
    assert ls.sweep(repr, cases, executor=cluster.scheduler_address) == [*map(repr, cases)]


def test_bench_on_dask_survives_a_killed_worker(cluster, tmp_path):
    def kill_a_busy_worker():
        for _ in range(1_200):
            for nanny in cluster.workers.values():
                if (
                    nanny.pid
                    and psutil.pid_exists(nanny.pid)
                    and psutil.Process(nanny.pid).children()
                ):
                    psutil.Process(nanny.pid).kill()
                    return True
            time.sleep(0.05)
        return False

    path = tmp_path / "rows.jsonl"
    with ThreadPoolExecutor(1) as thread:
        killed = thread.submit(kill_a_busy_worker)
        code = main(
            ["bench", "sphere-3", "--scheduler", cluster.scheduler_address, "--save", str(path)]
        )
    assert (code, killed.result()) == (0, True)
    cones = [json.loads(line)["cone"] for line in path.read_text().splitlines()]
    assert sorted(cones) == ["dsos", "sdsos", "sos"]


def test_bench_says_that_it_waits_for_a_worker_and_goes_on_when_one_joins(monkeypatch, capsys):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=0, processes=False, protocol="tcp://", **options) as empty:
        told = []

        def start_a_worker(line):
            told.append(line)
            empty.scale(1)

        monkeypatch.setattr(sweeping, "tell", start_a_worker)
        monkeypatch.setattr(runner, "tell", lambda _: None)
        address = empty.scheduler_address
        code = main(["bench", "sphere-3", "--cone", "dsos", "--json", "--scheduler", address])
    assert told[0].startswith("Waiting for a worker") and f"dask worker {address}" in told[0]
    assert told[1:] in ([], [f"A worker has joined the scheduler at {address}."])
    assert (code, len(json.loads(capsys.readouterr().out)["rows"])) == (0, 1)
