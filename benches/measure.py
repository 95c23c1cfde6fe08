"""Timing of the program, of its solve alone and of the peers."""

import json
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
WORKLOADS = ROOT / "benches/workloads"
PROGRAM = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release/epicover"

# Another build of the program, such as an earlier release, to time side by side with this one.
BASELINE = os.environ.get("BASELINE")

# A shared machine is often slow for seconds on end; the least of many times is the steadiest figure.
PASSES = 10


@dataclass
class Timing:
    seconds: float
    answer: Any
    megabytes: float = 0.0


def best_of(passes: int, job: Callable[[], Any], runs: int = 1) -> Timing:
    """The least time of `job`, for each of its `runs`."""
    timings = []
    for _ in range(passes):
        start = time.perf_counter()
        answer = job()
        timings.append(Timing((time.perf_counter() - start) / runs, answer))
    return min(timings, key=lambda timing: timing.seconds)


def program(*arguments: object, threads: int = 1, passes: int = PASSES) -> Timing:
    """The whole process, from reading the scenario to printing its JSON, with its peak memory."""
    timing = process([PROGRAM, *arguments, "--json"], threads, passes)
    return Timing(timing.seconds, json.loads(timing.answer), timing.megabytes)


def beside_baseline(*arguments: object, passes: int = PASSES) -> None:
    """Times this build and the baseline in turns, on one thread."""
    if BASELINE:
        pairs = [[process([each, *arguments], 1, 1).seconds for each in (PROGRAM, BASELINE)] for _ in range(passes)]
        ours, theirs = np.min(pairs, axis=0)
        print(f"  {arguments[0]} by the baseline: {theirs:.3f} s against {ours:.3f} s, {theirs / ours:.2f} x ours")


def process(arguments: list[object], threads: int, passes: int) -> Timing:
    command = list(map(str, arguments))
    environment = os.environ | {"RAYON_NUM_THREADS": str(threads)}
    with tempfile.NamedTemporaryFile("r") as memory:
        # GNU time is a small parent; a child of this process would start with its memory counted.
        watch = [timer, "-f", "%M", "-o", memory.name] if (timer := shutil.which("time")) else []
        timing = best_of(passes, lambda: subprocess.check_output(watch + command, env=environment))
        return Timing(timing.seconds, timing.answer, float(memory.read() or "nan") / 1024)


def cargo_bench(*arguments: object) -> str:
    command = ["cargo", "bench", "--quiet", "--target-dir", str(PROGRAM.parents[1]), *map(str, arguments)]
    return subprocess.check_output(command, cwd=ROOT, text=True)


def solve_alone(scenario: Path, repeats: int, threads: int = 1) -> float:
    """Seconds for the library's `simulate`, on a scenario that has been read."""
    return float(cargo_bench("--bench", "solve", "--", scenario, repeats, threads))


def rust_peers(workload: str) -> dict[str, Timing]:
    lines = cargo_bench("--manifest-path", "benches/peers/Cargo.toml", "--", workload).splitlines()
    rows = (line.split("\t") for line in lines)
    return {name: Timing(float(seconds), float(answer)) for _, name, seconds, answer in rows}
