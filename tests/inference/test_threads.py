"""Several cores change no number, and give way to Ctrl-C."""

import logging
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import CancelledError

import pytest
from pandas.testing import assert_frame_equal
from threadpoolctl import threadpool_info

import cpueidx
from cpueidx.inference import _threads
from cpueidx.inference._threads import in_threads
from tests.support import ROOT, hook_survey, trawl_survey

TRAWL = trawl_survey()[0]
FITS = {
    "an arrow in two parts": lambda: cpueidx.StandardisedCPUE(
        family="delta-gamma", formula="catch ~ year", time_field="iid", mesh_spacing=30
    ).fit(TRAWL),
    "exact yearly fields": lambda: cpueidx.HookCompetition().fit(hook_survey()),
    "each year alone": lambda: cpueidx.HookCompetition(per_year=True).fit(hook_survey()),
}


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_no_number_depends_on_the_threads(fit, monkeypatch):
    monkeypatch.setattr(_threads, "_LEAST_OPERATIONS", 2e5)
    found = []
    for n_threads in ("1", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", n_threads)
        found.append(((model := fit()).parameters_, model.index(cell_area=100)))

    for alone, shared in zip(*found, strict=True):
        assert_frame_equal(alone, shared, check_exact=True)


def test_threads_within_threads_share_the_cores_and_keep_blas_to_one(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "4")

    def inner(_):
        return threading.get_ident(), {own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"}

    for found in in_threads(lambda _: list(in_threads(inner, range(9), 1e12)), range(2), 1e12):
        assert len({thread for thread, _ in found}) <= 2
        assert all(blas <= {1} for _, blas in found)


def test_an_error_ends_the_other_pieces(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    started, ended = threading.Event(), []

    def piece(number):
        if number == 0:
            started.wait()
            raise KeyboardInterrupt
        started.set()
        with pytest.raises(CancelledError):
            while True:
                list(in_threads(abs, [1], 0.0))
        ended.append(number)

    with pytest.raises(KeyboardInterrupt):
        list(in_threads(piece, range(2), 1e12))
    assert ended == [1]


def test_a_fit_reports_its_objective(caplog):
    with caplog.at_level(logging.DEBUG, "cpueidx.progress"):
        cpueidx.NegativeBinomialCPUE(formula="catch ~ year", time_field="iid", mesh_spacing=30).fit(TRAWL)

    assert any("objective" in message for message in caplog.messages)
    assert any(message.startswith("standard errors") for message in caplog.messages)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGINT to send")
def test_ctrl_c_ends_a_long_fit_with_one_line_and_no_files(tmp_path):
    trawl_survey(years=range(2000, 2012))[0].to_csv(tmp_path / "sets.csv", index=False)
    # A background job inherits a deaf ear to SIGINT.
    main = "import signal, cpueidx.cli; signal.signal(signal.SIGINT, signal.default_int_handler); cpueidx.cli.main()"
    command = [sys.executable, "-c", main, "index", "--survey", tmp_path / "sets.csv", "--out", tmp_path / "out"]
    command += ["--model", "delta-gamma", "--time-field", "iid", "--mesh-spacing", "7"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, cwd=ROOT) as process:
        next(line for line in process.stderr if line.startswith("Mesh"))
        process.send_signal(signal.SIGINT)
        assert (process.stdout.read(), process.stderr.read(), process.wait()) == ("", "Interrupted.\n", 130)
    assert [path.name for path in tmp_path.iterdir()] == ["sets.csv"]
