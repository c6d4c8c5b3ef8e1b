"""Runs points in child processes, here or on a Dask cluster.

A point that raises, exits or crashes costs only its own result. A child ends as soon as its parent
does, however the parent ends. Children are fresh interpreters and do not import `__main__`, so a
script that starts a sweep needs no guard.
"""

import ctypes
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from typing import NoReturn

from beamslot.extras import import_extra
from beamslot.sweep.files_read import Watcher
from beamslot.sweep.point import Point, Task, run_point
from phy_model.errors import InputError

CONNECT_TIMEOUT_S = 10
_PR_SET_PDEATHSIG = 1


class Child:
    """A process that runs one task at a time. It starts when needed, and again after a crash."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._lock = threading.Lock()

    def run(self, task: Task) -> Point:
        process = self._started()
        assert process.stdin and process.stdout
        try:
            process.stdin.write(pickle.dumps(task))
            process.stdin.flush()
            point: Point = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            status = process.wait()
            self._stop()
            how = f"signal {-status}" if status < 0 else f"exit status {status}"
            return task.failed(f"its process ended with {how}")
        if point.error is not None:
            self._stop()  # whatever went wrong must not reach the next point
        return point

    def close(self) -> None:
        """May be called while another thread is inside `run`."""
        self._closed = True
        self._stop()

    def _started(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._closed:
                raise RuntimeError("the sweep has stopped")
            self._process = self._process or subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={
                    "OPENBLAS_NUM_THREADS": "1",
                    **os.environ,
                    "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
                },
            )
            return self._process

    def _stop(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            with suppress(BrokenPipeError), process:  # leaving it closes the pipes and waits
                process.kill()


def serve() -> NoReturn:
    """A child's whole life: tasks on standard input, points on standard output."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    if sys.platform == "linux":  # `listen` cannot run while native code holds the interpreter
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # a user's scheduler may print
    tasks: queue.SimpleQueue[Task] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                tasks.put(pickle.load(requests))
        finally:
            os._exit(1)  # the parent is gone

    threading.Thread(target=listen, daemon=True).start()
    watcher = Watcher()
    while True:
        point = run_point(tasks.get(), watcher)
        sys.stdout.flush()
        with suppress(BrokenPipeError):
            replies.write(pickle.dumps(point))
            replies.flush()


def run_here(tasks: Sequence[Task], workers: int | None) -> Generator[Point, None, None]:
    """Yields each point as it ends. Tasks start in order, by default one for each usable core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    children = [Child() for _ in range(min(workers or cores or 1, len(tasks)))]
    idle: queue.SimpleQueue[Child] = queue.SimpleQueue()
    for child in children:
        idle.put(child)

    def run(task: Task) -> Point:
        child = idle.get()
        try:
            return child.run(task)
        finally:
            idle.put(child)

    threads = ThreadPoolExecutor(len(children))
    try:
        for future in as_completed([threads.submit(run, task) for task in tasks]):
            yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for child in children:
            child.close()


def run_on_dask(tasks: Sequence[Task], address: str) -> Generator[Point, None, None]:
    """Like `run_here`, with one point at a time for each thread of the cluster."""
    distributed = import_extra("distributed", "dask", "--dask")
    try:
        distributed.comm.get_address_host_port(address)  # Client would hang on a malformed one
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--dask {address}: no Dask scheduler there ({error}). "
            "Give the address that `dask scheduler` prints, as in tcp://HOST:8786."
        ) from None
    with client:
        # As bytes, because Dask looks inside its arguments, and a worker that cannot unpickle a
        # task should fail that task and no more.
        futures = client.map(_run_in_new_child, list(map(pickle.dumps, tasks)), pure=False)
        by_future = dict(zip(futures, tasks, strict=True))
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                point = future.result()
            except Exception as error:
                point = by_future[future].failed(f"on the cluster: {type(error).__name__}: {error}")
            yield point


def _run_in_new_child(task: bytes) -> Point:
    """Spares the cluster's worker a crash, and never runs a scheduler file imported earlier."""
    child = Child()
    try:
        return child.run(pickle.loads(task))
    finally:
        child.close()
