"""What the benchmarks share: timing flpy and an installed R peer in the same run, and printing the table."""

import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """Median wall time of `work`, after one call that warms it up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def cpu_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """Median CPU time of `work`, after one call that warms it up."""
    times = []
    for _ in range(repeats + 1):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return statistics.median(times[1:])


def own_peak_megabytes() -> float:
    """Peak resident memory of this process so far (not on Windows)."""
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def peer_seconds(packages: list[str], code: str) -> float | None:
    """Run R `code`, which prints its own time last. None, with a message, if a package is not installed."""
    printed = peer_output(packages, code)
    return None if printed is None else float(printed.split()[-1])


def peer_output(packages: list[str], code: str) -> str | None:
    """What R `code` prints. None, with a message, if a package is not installed."""
    loads = "".join(f"suppressMessages(library({package}));" for package in packages)
    rscript = shutil.which("Rscript")
    if rscript is None or subprocess.run([rscript, "-e", loads], capture_output=True).returncode:
        print(
            f"R with {', '.join(packages)} is not installed, so there is no ratio against it.",
            file=sys.stderr,
        )
        return None
    done = subprocess.run([rscript, "-"], input=f"{loads}\n{code}", capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


def in_fresh_process(code: str, env: dict[str, str] | None = None) -> float:
    """The number that Python `code` prints last, in a process of its own."""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, env=env)
    return float(done.stdout.split()[-1])


def peak_megabytes(code: str) -> float:
    """Peak resident memory of a fresh process that runs Python `code` (Linux)."""
    report = "print(next(x.split()[1] for x in open('/proc/self/status') if x.startswith('VmHWM')))"
    return in_fresh_process(f"{code}\n{report}") * 1024 / 1e6


def duration(value: float) -> str:
    if value < 1e-3:
        return f"{value * 1e6:.3g} µs"
    return f"{value * 1e3:.3g} ms" if value < 1 else f"{value:.3g} s"


def header() -> None:
    print("| Work | flpy | Beside | Result | Target | Met |\n|---|---|---|---|---|---|", flush=True)


def row(work: str, ours: str, beside: str, result: str, target: str, met: bool | None) -> None:
    verdict = "not measured" if met is None else "yes" if met else "**no**"
    print(f"| {work} | {ours} | {beside} | {result} | {target} | {verdict} |", flush=True)


def speedup_row(work: str, ours: float, peer: str, theirs: float | None, target: float) -> None:
    """A row for a target of being `target` times faster than a peer."""
    if theirs is None:
        row(work, duration(ours), f"{peer} not installed", "", f"{target:,g} times", None)
        return
    ratio = theirs / ours
    result = f"{ratio:,.0f} times faster" if ratio >= 10 else f"{ratio:.2g} times as fast"
    row(work, duration(ours), f"{peer} {duration(theirs)}", result, f"{target:,g} times", ratio >= target)


def growth_row(work: str, larger: float, smaller: float, limit: float) -> None:
    """A row for a target of taking at most `limit` times as long as some other work."""
    ratio = larger / smaller
    row(
        work,
        duration(larger),
        duration(smaller),
        f"{ratio:.3g} times as long",
        f"at most {limit:g}",
        ratio <= limit,
    )
