import os
import signal
import socket
import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import psutil
import pytest
from pandas.testing import assert_frame_equal

import labsras
from labsras.design.studies import cluster, runner, series
from labsras.design.studies.pool import on_this_computer

same = partial(assert_frame_equal, check_exact=True)


def test_an_interrupted_study_goes_on_and_more_drops_add_to_the_earlier_ones(run):
    def interrupt(done, total):
        if done == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt, match="same command"):
        run("step-size", "a", drops=6, progress=interrupt)
    assert run("step-size", "a", drops=6).reused_fraction == pytest.approx(4 / 6)
    more = run("step-size", "a", drops=8)
    assert more.reused_fraction == pytest.approx(6 / 8)
    same(more.table, run("step-size", "b", drops=8).table)
    fewer = run("step-size", "a", drops=4)
    assert fewer.reused_fraction == 1
    same(fewer.table, run("step-size", "c", drops=4).table)


def test_batches_of_other_settings_antennas_or_versions_are_not_mixed_in(
    run, tmp_path, monkeypatch
):
    def reused(**changes):
        return run("scalar-model", "out", **{"tx": tx} | changes).reused_fraction

    def save(name):
        labsras.write_antenna(labsras.read_antenna(name), tmp_path / "mine.npz")

    monkeypatch.setattr(runner, "sum_rates", lambda s, d: np.ones((len(d), len(s))))
    tx = {"elements": 2, "antenna": "mine.npz"}
    save("dipole")
    assert (reused(), reused()) == (0, 1)
    for change in (
        {"seed": 2},
        {"far_field": False},
        {"power_dbm": 31},
        {"noise_dbm": -51},
        {"frequency_hz": 3e9},
        {"tx": tx | {"spacing_wavelengths": 0.6}},
        {"rx": {"elements": 2}},
        {"rx": {"elements": 1, "antenna": "probe"}},
        {"spread": {"orientations": "random"}},
    ):
        assert reused(**change) == 0, change
    assert reused(method="algorithm-1") == pytest.approx(1 / 3)  # the fixed array has no method
    assert reused(starts=3) == pytest.approx(1 / 3)
    assert reused(method="algorithm-1", eta=0.01) == pytest.approx(2 / 3)
    save("probe")
    assert reused() == 0
    monkeypatch.setattr(series, "program", lambda: "0.0.9")
    assert reused() == 0


def test_a_script_without_a_guard_gets_the_same_numbers_from_two_workers(run, small, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import labsras, multiprocessing as m\nprint('start')\n"
        "count = lambda done, _: done and print(len(m.active_children()))\n"
        "labsras.study('users', 'two', settings='small.toml', workers=2, progress=count)\n"
        "print(len(m.active_children()))",
        "utf-8",
    )
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, capture_output=True, encoding="locale"
    )
    assert (done.stdout.split(), done.stderr) == (["start", "2", "2", "0"], "")
    one = run("users", "one").table.to_csv(index=False, lineterminator="\n")
    assert one == (tmp_path / "two/users.csv").read_text("utf-8")


@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.parametrize("ending", ["kill", "Ctrl-C"])
def test_busy_workers_end_with_their_parent(ending):
    script = (
        "import os, time\nfrom functools import partial\n"
        "from labsras.design.studies.pool import on_this_computer\n"
        "jobs = [partial(time.sleep, 60), partial(os.getenv, 'MKL_NUM_THREADS')]\n"
        "try:\n    for _, threads in on_this_computer(jobs, 2): print(threads, flush=True)\n"
        "except KeyboardInterrupt: pass"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        encoding="locale",
    ) as parent:
        assert parent.stdout.readline() == "1\n"
        assert len(psutil.Process(parent.pid).children()) >= 2
        parent.kill() if ending == "kill" else os.killpg(parent.pid, signal.SIGINT)
        # The workers hold these pipes too, which so close only when all have ended.
        assert parent.communicate(timeout=20) == ("", "")


def test_a_worker_that_dies_is_an_error_and_no_hang():
    with pytest.raises(labsras.LabsrasError, match="worker process ended"):
        list(on_this_computer([partial(os._exit, 1)] * 2, 2))


def test_a_cluster_gives_the_same_numbers_without_the_users_files(run, tmp_path, monkeypatch):
    from distributed import LocalCluster

    labsras.write_antenna(labsras.read_antenna("probe"), tmp_path / "mine.npz")
    tx = {"elements": 2, "antenna": "mine.npz"}
    here = run("step-size", "here", tx=tx, drops=6)
    loopback = "127.0.0.1:0"  # even without a dashboard, each serves its health over HTTP
    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": loopback},
        local_directory=tmp_path,
    ) as local:
        sockets = psutil.Process().net_connections()
        assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}
        remove = lambda *_: (tmp_path / "mine.npz").unlink(missing_ok=True)  # noqa: E731
        address = local.scheduler_address
        there = run("step-size", "there", tx=tx, drops=6, scheduler=address, progress=remove)
        same(there.table, here.table)

        batches = runner._batches
        older = lambda *given: (replace(b, program="0.0.9") for b in batches(*given))  # noqa: E731
        monkeypatch.setattr(runner, "_batches", older)
        with pytest.raises(labsras.InputError, match=r"began with 0\.0\.9"):
            run("step-size", "other", scheduler=address)


def test_a_silent_scheduler_and_a_missing_extra_get_short_errors(cli, small, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        command = "study", "users", "--settings", small, "--out", tmp_path, "--scheduler", address
        outcome = cli(*command)
        assert outcome.status == 1
        assert f"No dask scheduler answered at {address}" in outcome.err
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "extra `cluster`" in cli(*command).err
