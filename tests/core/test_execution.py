"""Long jobs: threads, executors, a real Dask cluster, checkpoints, Ctrl-C and memory."""

import concurrent.futures as futures
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import attrs
import numpy as np
import pytest

import flpy
from flpy.core.errors import FileError, InvalidValueError, TooLargeError
from flpy.core.jobs import cgroups, execution, memory
from flpy.core.jobs.checkpoint import Checkpoint
from flpy.core.jobs.execution import Execution, JobError, stop_if_cancelled
from tests.community.studies.seas import sea

ROOT = Path(__file__).parents[2]
PATIENCE = 60  # seconds after which a test that waits has failed


def squares(chunk):
    return {"square": np.square(chunk), "pair": np.column_stack([chunk, chunk]) / 2}


def run(task=squares, count=10, size=3, **options):
    return Execution(**options).run("job", task, count, size)


def small_factorial(community=None, **options):
    levels = np.linspace(0, 2, 15)
    return flpy.factorial(community or sea()[0], sea()[1], **{"levels": levels, "years": 3, "spin_up": 3} | options)


def chunks_in(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.rglob("chunk-*.npz")}


def with_users_curve(fuse=None):
    """A community with a curve that no worker can import. The first worker to remove `fuse` dies at once."""

    @flpy.curves.recruitment.register("shepherd_for_workers")
    @attrs.frozen
    class Shepherd:
        slope: float
        shape: float
        fuse: str | None

        def __call__(self, ssb):
            if self.fuse and multiprocessing.parent_process():
                try:
                    os.rmdir(self.fuse)
                except OSError:
                    pass
                else:
                    os._exit(1)
            return self.slope * ssb / (1 + ssb**self.shape)

    curve = {"name": "shepherd_for_workers", "slope": 4.0, "shape": 1.2, "fuse": fuse and str(fuse)}
    return sea()[0].evolve_species("Cod", recruitment=curve)


@pytest.fixture(autouse=True)
def leave_the_registry_as_it_was():
    yield
    flpy.curves.recruitment.registry._classes.pop("shepherd_for_workers", None)


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_chunks_are_joined_in_order(workers):
    joined = run(workers=workers)
    assert joined["square"].tolist() == [i * i for i in range(10)]
    assert joined["pair"].shape == (10, 2)


def test_a_later_chunk_of_a_wider_type_loses_nothing():
    assert run(lambda chunk: {"x": [0.5 if chunk.start else 1]}, 2, 1, workers=1)["x"].tolist() == [1, 0.5]


@pytest.mark.parametrize("workers", [1, 2])
def test_an_error_in_a_chunk_reaches_the_caller_as_it_is(workers):
    def failing(chunk):
        raise InvalidValueError("no good")

    with pytest.raises(InvalidValueError, match="no good"):
        run(failing, workers=workers)


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (False, False)])
def test_a_bar_is_shown_when_asked(progress, shown, capsys):
    small_factorial(progress=progress)
    assert ("225/225" in capsys.readouterr().err) == shown


@pytest.mark.parametrize(
    "options",
    [
        {"workers": 0},
        {"executor": "dask"},
        {"executor": futures.ThreadPoolExecutor},
        {"executor": futures.Executor(), "workers": 2},
        {"checkpoint": True},
        {"checkpoint": ""},
        {"progress": "yes"},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(flpy.FlpyError, match=next(iter(options))):
        small_factorial(**options)


def test_a_users_thread_pool_gives_the_same_result_and_stays_open():
    with futures.ThreadPoolExecutor(3) as pool:
        assert small_factorial(executor=pool) == small_factorial(workers=1)
        assert pool.submit(abs, -1).result() == 1


def test_a_process_pool_gives_the_same_result_and_its_failures_are_explained(monkeypatch):
    ensemble = flpy.Ensemble.from_grid(sea()[0], {"prey_ratio": [-2, -2.5]})
    expected = small_factorial(ensemble)
    with futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert small_factorial(ensemble, executor=pool) == expected
        assert small_factorial(with_users_curve(), executor=pool) == small_factorial(with_users_curve())
        lock = threading.Lock()
        with pytest.raises(JobError, match="cannot be sent to another process"):
            run(lambda chunk: lock, executor=pool)
        with monkeypatch.context() as patch, pytest.raises(JobError, match=f"has flpy {flpy.__version__}.* flpy 0.0"):
            patch.setattr(execution, "VERSION", "0.0")
            run(executor=pool)
        pool.submit(os._exit, 1)
        with pytest.raises(JobError, match=r"a worker died.*checkpoint="):
            small_factorial(executor=pool)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0", "allowed_failures": 1},
        silence_logs=50,
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


def test_dask_runs_a_users_curve_in_every_kind_of_study(client):
    community = with_users_curve()
    ensemble = flpy.Ensemble.from_grid(community, {"recruitment_slope": [3, 5], "prey_ratio": [-2, -2.5]})
    options = {"bounds": (0, 6), "tolerance": 0.05}
    assert small_factorial(community, executor=client) == small_factorial(community)
    assert ensemble.project(years=3, executor=client) == ensemble.project(years=3)
    assert flpy.nash_equilibrium(community, sea()[1], executor=client, **options) == flpy.nash_equilibrium(
        community, sea()[1], **options
    )


def test_dask_finishes_a_job_in_which_a_worker_dies(client, tmp_path):
    fuse = tmp_path / "fuse"
    fuse.mkdir()
    community = with_users_curve(fuse)
    study = small_factorial(community, executor=client)
    assert not fuse.exists()
    assert study == small_factorial(community)


def test_dask_explains_a_chunk_that_kills_every_worker(client):
    with pytest.raises(JobError, match="a worker died"):
        run(lambda chunk: os._exit(1), 1, 1, executor=client)


def test_dask_refuses_a_worker_of_another_version(client, monkeypatch):
    monkeypatch.setattr(execution, "VERSION", "0.0")
    with pytest.raises(JobError, match=f"a worker has flpy {flpy.__version__}, and this is flpy 0.0"):
        run(executor=client)


def test_a_closed_dask_client_is_explained(client):
    with type(client)(client.scheduler.address, set_as_default=False) as other:
        assert len(run(executor=other)["square"]) == 10
    with pytest.raises(JobError, match="connection to the cluster was lost"):
        run(executor=other)


def test_a_job_that_its_executor_cancels_says_so_and_keeps_its_chunks(tmp_path):
    class Failing:
        def submit(self, function, *arguments):
            future = futures.Future()
            if arguments[-1].start < 6:
                future.set_result(function(*arguments))
            else:
                future.cancel()
                future.set_running_or_notify_cancel()
            return future

    with pytest.raises(JobError, match=r"cancelled.*checkpoint="):
        run(executor=Failing(), checkpoint=tmp_path)
    assert sorted(chunks_in(tmp_path)) == ["chunk-0-3.npz", "chunk-3-6.npz"]


def test_a_checkpoint_that_fills_the_disk_does_not_stop_the_job(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez", full)
    with pytest.warns(flpy.FlpyWarning, match="goes on.*No space left") as caught:
        assert run(checkpoint=tmp_path)["square"].tolist() == [i * i for i in range(10)]
    assert len(caught) == 1


def test_a_finished_checkpoint_runs_nothing_again_whatever_the_workers(tmp_path):
    first = small_factorial(checkpoint=tmp_path, workers=1)
    written = chunks_in(tmp_path)
    assert small_factorial(checkpoint=str(tmp_path), workers=3) == first == small_factorial()
    assert chunks_in(tmp_path) == written and len(written) == 4


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-40], lambda data: data.replace(b"\x09", b"\x08")]
)
def test_a_damaged_chunk_is_run_again(damage, tmp_path):
    run(checkpoint=tmp_path)
    victim = tmp_path / "chunk-3-6.npz"
    victim.write_bytes(damage(victim.read_bytes()))
    assert run(checkpoint=tmp_path)["square"].tolist() == [i * i for i in range(10)]


@pytest.mark.parametrize(
    "other",
    [
        lambda **options: small_factorial(years=4, **options),
        lambda **options: small_factorial(levels=np.linspace(0, 2.001, 15), **options),
        lambda **options: small_factorial(keep=["ssb"], **options),
        lambda **options: small_factorial(sea()[0].evolve_species("Cod", k=0.2001), **options),
        lambda **options: flpy.nash_equilibrium(*sea(), **options),
    ],
)
def test_the_checkpoint_of_a_different_job_is_refused_and_left_alone(other, tmp_path):
    small_factorial(checkpoint=tmp_path)
    written = chunks_in(tmp_path)
    with pytest.raises(InvalidValueError, match="checkpoint of a different job"):
        other(checkpoint=tmp_path)
    assert chunks_in(tmp_path) == written


def test_an_edited_curve_or_another_seed_is_a_different_job(tmp_path):
    def job(power, seed):
        community = sea()[0].evolve_species("Cod", recruitment=lambda ssb: ssb**power)
        ensemble = flpy.Ensemble.from_draws(community, {"prey_ratio": np.linspace(-3, -2)}, members=3, seed=seed)
        return ensemble.project(years=2, checkpoint=tmp_path)

    assert job(0.5, 1) == job(0.5, 1)
    for other in ((0.6, 1), (0.5, 2)):
        with pytest.raises(InvalidValueError, match="different job"):
            job(*other)


def test_a_job_of_several_stages_resumes_and_is_told_from_others(tmp_path):
    options = {"bounds": (0, 6), "checkpoint": tmp_path}
    first, written = flpy.nash_equilibrium(*sea(), **options), chunks_in(tmp_path)
    assert flpy.nash_equilibrium(*sea(), **options) == first and chunks_in(tmp_path) == written
    for other in (lambda: flpy.nash_equilibrium(*sea(), years=21, **options), lambda: run(checkpoint=tmp_path)):
        with pytest.raises(InvalidValueError, match="different job"):
            other()


def test_chunks_without_their_marker_and_a_file_for_a_folder_are_refused(tmp_path):
    run(checkpoint=tmp_path)
    with pytest.raises(FileError, match="could not be used"):
        run(checkpoint=tmp_path / "chunk-0-3.npz")
    (tmp_path / "flpy-job.json").unlink()
    with pytest.raises(InvalidValueError, match="different job"):
        Checkpoint("job", tmp_path, "any")


def test_a_killed_process_resumes_to_the_same_result(tmp_path):
    script = """
import sys, time
from flpy.core.jobs.checkpoint import Checkpoint
from tests.core.test_execution import small_factorial, with_users_curve

write, written = Checkpoint.write, []
def write_two_then_hang(self, *arguments):
    write(self, *arguments)
    written.append(1)
    if len(written) == 2:
        print("ready", flush=True)
        time.sleep(60)
Checkpoint.write = write_two_then_hang
small_factorial(with_users_curve(), checkpoint=sys.argv[1])
"""
    command = [sys.executable, "-c", script, str(tmp_path)]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as child:
        assert child.stdout.readline() == "ready\n"
        child.kill()
    kept, community = chunks_in(tmp_path), with_users_curve()
    assert small_factorial(community, checkpoint=tmp_path) == small_factorial(community)
    assert len(kept) == 2 and kept.items() < chunks_in(tmp_path).items()


@pytest.fixture
def ctrl_c():
    """A process that was started in the background ignores the signal unless told otherwise."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_running_chunks_and_starts_no_more(workers, ctrl_c):
    started, finished, first = [], [], threading.Lock()

    def endless(chunk):
        started.append(chunk)
        if first.acquire(blocking=False):
            time.sleep(0.05)
            ctrl_c()
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            stop_if_cancelled()
            time.sleep(0.001)
        finished.append(chunk)
        return {}

    with pytest.raises(KeyboardInterrupt):
        run(endless, 100, 1, workers=workers)
    assert len(started) <= workers and not finished
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("flpy")]
    assert len(run(workers=workers)["square"]) == 10


def test_ctrl_c_stops_a_study_within_its_chunks(ctrl_c):
    calls = []

    def curve(ssb):
        if threading.current_thread().name.startswith("flpy"):
            calls.append(1)
            if len(calls) == 20:
                ctrl_c()
        return np.minimum(3 * ssb, 8)

    years = 10**6
    with pytest.raises(KeyboardInterrupt):
        small_factorial(sea()[0].evolve_species("Cod", recruitment=curve), years=years, workers=2)
    assert len(calls) < years


@pytest.mark.parametrize(
    ("membership", "limits"),
    [
        ("0::/", {"memory.max": "2000000000", "cpu.max": "50000 100000"}),
        (
            "0::/slurm/job_7/step_0",
            {
                "slurm/job_7/memory.max": "2000000000",
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/job_8/memory.max": "1",
                "slurm/cpu.max": "max 100000",
                "slurm/job_7/step_0/cpu.max": "50000 100000",
            },
        ),
        (
            "5:memory:/job_7\n4:cpu,cpuacct:/job_7\n1:name=systemd:/other",
            {
                "memory/memory.limit_in_bytes": "9223372036854771712",
                "memory/job_7/memory.limit_in_bytes": "2000000000",
                "cpu/cpu.cfs_quota_us": "-1",
                "cpu/cpu.cfs_period_us": "100000",
                "cpu/job_7/cpu.cfs_quota_us": "50000",
                "cpu/job_7/cpu.cfs_period_us": "100000",
            },
        ),
    ],
    ids=["container", "slurm", "version 1"],
)
def test_memory_and_cores_are_those_that_the_job_is_allowed(membership, limits, tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "_MOUNT", tmp_path)
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "membership")
    assert cgroups.memory_limit() == cgroups.cpu_limit() == np.inf  # as on Windows and macOS
    for name, text in {"membership": membership, **limits}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cgroups.cpu_limit() == 0.5 and execution.available_cores.__wrapped__() == 1
    memory.check_memory("job", 0.5e9, "Keep less.")
    with pytest.raises(TooLargeError, match=r"job: this needs 1.9 GB, and the machine has 2.0 GB. Keep less."):
        memory.check_memory("job", 1.9e9, "Keep less.")


@pytest.mark.parametrize("workers", [1, 2])
def test_blas_keeps_to_one_thread_during_a_job(workers):
    import threadpoolctl

    def threads(_=None):
        found = [pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
        return {"threads": [max(found, default=1)]}

    before = threads()
    assert Execution(workers=workers).run("job", threads, 2, 1)["threads"].tolist() == [1, 1]
    assert threads() == before
