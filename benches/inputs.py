"""The made-up inputs that are too large to keep as files."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import odeint
from scipy.spatial import KDTree

from measure import WORKLOADS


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


def observations(folder: Path, rows: int) -> Path:
    """A fit of SIR to `rows` Poisson counts over 200 days."""

    def change(state: Any, _: float) -> list[float]:
        infection = 0.3 * state[0] * state[1] / 1e6
        return [-infection, infection - 0.1 * state[1]]

    times = np.linspace(0, 200, rows + 1)
    counts = np.random.default_rng(1).poisson(-np.diff(odeint(change, [999_900, 100], times, rtol=1e-10)[:, 0]))
    lines = (f"{time:.6g},{count}\n" for time, count in zip(times[1:], counts, strict=True))
    (folder / f"counts-{rows}.csv").write_text("day,cases\n" + "".join(lines))
    path = folder / f"counts-{rows}.toml"
    path.write_text((WORKLOADS / "counts.toml").read_text().replace("counts.csv", f"counts-{rows}.csv"))
    return path


def strata(folder: Path, groups: int) -> Path:
    """The curve of W3 in `groups` equal groups."""
    names = ", ".join(f'"g{group}"' for group in range(groups))
    path = folder / f"strata-{groups}.toml"
    section = f"[strata.risk]\ngroups = [{names}]\nshares = {[1 / groups] * groups}\n"
    path.write_text((WORKLOADS / "curve.toml").read_text() + section)
    return path
