import importlib.util
import json
import os
import signal
import subprocess
import sys
import time
from functools import partial

import pytest

from cpueidx.inference._batch import run_batch, workers
from tests.support import ROOT, logbook

needs_dask = pytest.mark.skipif(not importlib.util.find_spec("distributed"), reason="Dask is not installed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and three workers on this machine's loopback, started as the manual says."""
    folder, processes = tmp_path_factory.mktemp("dask"), []

    def start(*arguments):
        options = ["--host", "127.0.0.1", "--scheduler-file", folder / "scheduler.json", "--no-dashboard"]
        options += ["--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        command = [sys.executable, "-m", "dask", *arguments, *options]
        processes.append(subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        for _ in range(3):
            start("worker", "--nthreads", "1", "--no-nanny")
        from distributed import Client

        with Client(scheduler_file=str(folder / "scheduler.json"), timeout=60) as client:
            client.wait_for_workers(3, timeout=60)
        yield json.loads((folder / "scheduler.json").read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_an_error_or_a_crash_loses_only_its_own_job():
    jobs = [partial(pow, 2, 1), partial(int, "x"), partial(os._exit, 1), partial(divmod, 1, 0), partial(pow, 2, 5)]

    outcomes = run_batch(jobs, "Test", n_jobs=2)

    assert [outcome.value for outcome in outcomes] == [2, None, None, None, 32]
    assert "invalid literal" in outcomes[1].error
    assert "worker was lost" in outcomes[2].error
    assert "ZeroDivisionError" in outcomes[3].error


@pytest.mark.parametrize("where", ["processes", pytest.param("dask", marks=needs_dask)])
@pytest.mark.long
def test_results_do_not_depend_on_the_workers(command, tmp_path, request, where):
    logbook().to_csv(tmp_path / "sets.csv", index=False)
    (tmp_path / "strata.csv").write_text("area,area_km2\nnorth,1\nsouth,2\nwest,3\n")
    text = 'survey = "sets.csv"\nstrata = "strata.csv"\n'
    text += '[sensitivities.a]\naggregate = "area"\n[sensitivities.b]\nselect = "forward"'
    (tmp_path / "analysis.toml").write_text(text)
    flags = ["--jobs", 2] if where == "processes" else ["--scheduler", request.getfixturevalue("cluster")[0]]
    index = ["index", "--survey", tmp_path / "sets.csv", "--strata", tmp_path / "strata.csv", "--aggregate", "area"]
    study = ["simulate", "study", "--resource", "density", "--fishers", "acoustics=2,sharing=2", "--replicates", 3]

    for arguments in (
        ["run", tmp_path / "analysis.toml"],
        [*index, "--select", "backward", "--cross-validate", "vessel"],
        [*study, "--estimator", "nominal", "--estimator", "standardised", "--set", "n_years=3", "--set", "side=3"],
    ):
        alone, spread = command(*arguments), command(*arguments, *flags)
        assert alone.status == spread.status == 0
        assert alone.stdout == spread.stdout
        assert sorted(alone.stderr.splitlines()) == sorted(spread.stderr.splitlines())


@needs_dask
def test_killing_a_dask_worker_in_mid_run_loses_nothing(cluster, tmp_path):
    address, processes = cluster

    def job(number):
        if number == 3 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.1)
        return number**2

    with workers(None, address):
        outcomes = run_batch([partial(job, number) for number in range(12)], "Test")

    assert [outcome.value for outcome in outcomes] == [number**2 for number in range(12)]
    assert [process.pid for process in processes if process.poll() is not None] == [
        int((tmp_path / "killed").read_text())
    ]


@needs_dask
def test_an_address_that_is_no_address_is_explained(command, tmp_path):
    logbook().to_csv(tmp_path / "sets.csv")
    run = command("index", "--survey", tmp_path / "sets.csv", "--scheduler", "nonsense://127.0.0.1:1")
    assert run.status == 2
    assert "dask scheduler" in run.stderr
