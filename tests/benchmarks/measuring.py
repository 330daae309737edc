"""CPU seconds and peak memory, for the benchmark scripts."""

import os
import platform
import statistics
import subprocess
import time
from pathlib import Path

SHARED = Path(__file__).resolve().parents[3] / "shared"


def warm_seconds(work, repeats=5):
    """The median CPU seconds, over all threads, after one call to warm up."""
    work()
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return statistics.median(seconds)


def run(command, cwd=None, **environment):
    """A whole process: its CPU seconds, its peak memory in MB, and what it printed."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"} | environment
    command = [str(part) for part in command]
    process = subprocess.Popen(command, cwd=cwd, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    printed = process.stdout.read().decode()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {' '.join(command)}")
    megabytes = usage.ru_maxrss / (1e6 if platform.system() == "Darwin" else 1e3)
    return usage.ru_utime + usage.ru_stime, megabytes, printed
