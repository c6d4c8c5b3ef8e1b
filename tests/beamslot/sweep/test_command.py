import json
import os
import signal
import subprocess

import pytest

from beamslot.sweep import load_sweep
from tests.commands import BEAMSLOT, run, run_json
from tests.waiting import is_alive, wait_until


@pytest.mark.parametrize("stop", ["kill -9", "Ctrl-C"])
def test_a_stopped_sweep_leaves_no_worker_and_resumes(study, stop):
    arguments = [study.scenario, "--vary", f"{study.KEY}=1..4", "--workers", 1, "--out", study.out]
    (study.folder / "spin3").touch()
    with subprocess.Popen(
        [*BEAMSLOT, "sweep", *map(str, arguments)],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as sweep:
        try:
            wait_until(lambda: 3 in study.ran() and len(load_sweep(study.out).points) == 2)
            os.killpg(sweep.pid, signal.SIGINT) if stop == "Ctrl-C" else sweep.kill()
            wait_until(lambda: not any(is_alive(worker) for _, worker in study.runs()))
            assert "Traceback" not in sweep.stderr.read()
        finally:
            (study.folder / "spin3").unlink()

    answer = run_json("sweep", *arguments)
    assert (answer["points"], answer["reused"], answer["failed"]) == (4, 2, [])
    assert study.ran() == [1, 2, 3, 3, 4]


def test_a_failed_point_gives_status_1_and_the_rest_is_shown(study):
    (study.folder / "raise2").touch()
    done = run("sweep", study.scenario, "--vary", f"{study.KEY}=1,2", "--out", study.out)
    assert done.returncode == 1
    assert f"failed: {study.KEY}=2, seed=1" in done.stderr
    assert "2 of 2 points, 1 failed" in done.stderr
    assert "bound" in done.stdout
    assert "a scheduler may print" not in done.stdout


@pytest.mark.parametrize(
    ("option", "remedy"), [("--vary=mac.max_hop=1,2", "max_hops"), ("--dask=no://", "tcp://HOST")]
)
def test_bad_input_gives_status_2_and_no_traceback(study, option, remedy):
    done = run("sweep", study.scenario, option, "--out", study.out)
    assert (done.returncode, done.stdout) == (2, "")
    assert remedy in done.stderr
    assert "Traceback" not in done.stderr


def test_a_dask_cluster_runs_the_points_and_outlives_a_crash(study):
    distributed = pytest.importorskip("distributed")
    (study.folder / "crash2").touch()
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=str(study.folder / "dask"),
    ) as cluster:
        workers = set(cluster.scheduler.workers)
        done = run(
            *("sweep", study.scenario, "--vary", f"{study.KEY}=1..3", "--out", study.out),
            *("--dask", cluster.scheduler_address, "--json"),
        )
        assert set(cluster.scheduler.workers) == workers
        assert cluster.scheduler.n_tasks == 3
    (failure,) = json.loads(done.stdout)["failed"]
    assert (failure["settings"], done.returncode) == ({study.KEY: 2}, 1)
    assert "signal 9" in failure["error"]

    (study.folder / "crash2").unlink()
    finished = study.sweep([1, 2, 3])
    assert (finished.reused, [point.result.delivered for point in finished.points]) == (2, [10] * 3)
