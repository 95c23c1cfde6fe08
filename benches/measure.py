"""Timing of the program, of its solve alone and of the peers; and the made-up inputs."""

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
from scipy.integrate import odeint
from scipy.spatial import KDTree

ROOT = Path(__file__).resolve().parents[1]
WORKLOADS = ROOT / "benches/workloads"
PROGRAM = ROOT / "target/release/epicover"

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
    command = [str(PROGRAM), *map(str, arguments), "--json"]
    environment = os.environ | {"RAYON_NUM_THREADS": str(threads)}
    with tempfile.NamedTemporaryFile("r") as memory:
        # GNU time is a small parent; a child of this process would start with its memory counted.
        watch = [timer, "-f", "%M", "-o", memory.name] if (timer := shutil.which("time")) else []
        timing = best_of(passes, lambda: subprocess.check_output(watch + command, env=environment))
        return Timing(timing.seconds, json.loads(timing.answer), float(memory.read() or "nan") / 1024)


def cargo_bench(*arguments: object) -> str:
    command = ["cargo", "bench", "--quiet", "--target-dir", "target", *map(str, arguments)]
    return subprocess.check_output(command, cwd=ROOT, text=True)


def solve_alone(scenario: Path, repeats: int) -> float:
    """Seconds for the library's `simulate`, on a scenario that has been read."""
    return float(cargo_bench("--bench", "solve", "--", scenario, repeats))


def rust_peers(workload: str) -> dict[str, Timing]:
    lines = cargo_bench("--manifest-path", "benches/peers/Cargo.toml", "--", workload).splitlines()
    rows = (line.split("\t") for line in lines)
    return {name: Timing(float(seconds), float(answer)) for _, name, seconds, answer in rows}


def towns(folder: Path, count: int) -> Path:
    """W2 with `count` towns."""
    text = (WORKLOADS / "towns.toml").read_text().replace("others = 9", f"others = {count - 1}")
    path = folder / f"towns-{count}.toml"
    path.write_text(text + "".join(f"t{town} = {{}}\n" for town in range(2, count + 1)))
    return path


def country(folder: Path, cells: int) -> tuple[Path, Any]:
    """W4: counties on a square, each linked both ways to its nearest and to a few far ones, about 23 in all.

    Gives the scenario, and the population with the origin, destination and people of each link.
    """
    random = np.random.default_rng(1)
    population = np.sort(np.round(200 + random.lognormal(10.3, 1.5, cells)))[::-1]
    places = random.random((cells, 2))
    nearest = KDTree(places).query(places, 17)[1][:, 1:]
    far = random.choice(cells, (cells, 2), p=population / population.sum())
    one_way = np.column_stack([np.repeat(np.arange(cells), 18), np.hstack([nearest, far]).ravel()])
    links = np.unique(np.vstack([one_way, one_way[:, ::-1]]), axis=0)
    origins, destinations = links[links[:, 0] != links[:, 1]].T
    people = np.ceil(0.02 * np.minimum(population[origins], population[destinations]))
    folder = folder / f"country-{cells}"
    folder.mkdir(exist_ok=True)
    rows = (f"c{cell},{count:.0f}\n" for cell, count in enumerate(population))
    (folder / "counties.csv").write_text("centre,population\n" + "".join(rows))
    rows = (f"c{a},c{b},{count:.0f}\n" for a, b, count in zip(origins, destinations, people, strict=True))
    (folder / "commuting.csv").write_text("from,to,people\n" + "".join(rows))
    return Path(shutil.copy(WORKLOADS / "country.toml", folder)), (population, origins, destinations, people)


def waves(folder: Path) -> tuple[Path, dict[str, float]]:
    """W7: 373 days of overdispersed counts with a weekend dip, from 27 rates of transmission.

    Gives the scenario, and the true value of each thing that it estimates.
    """
    fortnights = np.arange(27)
    rates = 0.255 + 0.075 * np.cos(fortnights / 2.3) + 0.15 * (fortnights == 0)

    def change(state: Any, _: float, beta: float) -> list[float]:
        infection, onset = beta * state[0] * state[2] / 5e7, state[1] / 3
        return [-infection, infection - onset, onset - state[2] / 4, onset]

    path = [np.array([5e7 - 3000, 1000, 2000, 0])]
    for beta in rates:
        path.extend(odeint(change, path[-1], np.arange(15), args=(beta,), rtol=1e-10)[1:])
    weekend = np.resize([1.06, 1.06, 1.06, 1.06, 1.06, 0.9, 0.8], 373)
    mean = 0.4 * np.diff(np.array(path)[:374, 3]) * weekend
    counts = np.random.default_rng(1).negative_binomial(40, 40 / (40 + mean))
    (folder / "cases.csv").write_text("day,cases\n" + "".join(f"{day},{n}\n" for day, n in enumerate(counts, 1)))
    truth = {"initial.E": 1000.0, "initial.I": 2000.0} | {f"b{k}": float(beta) for k, beta in enumerate(rates)}
    steps = ", ".join(f'[{14 * k}, "b{k}"]' for k in fortnights)
    bounds = "".join(f'"{name}" = {[0.02, 2] if name[0] == "b" else [10, 100000]}\n' for name in truth)
    text = (WORKLOADS / "waves.toml").read_text() + f"beta = {{ steps = [{steps}] }}\n\n[fit.estimate]\n{bounds}"
    (folder / "waves.toml").write_text(text)
    return folder / "waves.toml", truth
