"""The Python peers, each written for its one model: numba loops and SciPy."""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import sparse
from scipy.integrate import odeint, solve_ivp
from scipy.sparse.linalg import expm_multiply

Array = NDArray[np.float64]
TOLERANCE = 1e-8


@njit(fastmath=True)
def town(runs: int, random: np.random.Generator) -> float:
    """W1 by the direct method: the mean number recovered."""
    recovered = 0.0
    for _ in range(runs):
        s, i, time = 9990.0, 10.0, 0.0
        while i > 0:
            infection = 0.3e-4 * s * i
            total = infection + 0.1 * i
            time += random.standard_exponential() / total
            if time > 400:
                break
            infects = 1.0 * (random.random() * total < infection)
            s -= infects
            i += 2 * infects - 1
        recovered += 10000 - s - i
    return recovered / runs


@njit(fastmath=True, inline="always")
def _refresh(people: Array, rates: Array, totals: Array, town: int) -> None:
    s, e, i, r = people[town, 0], people[town, 1], people[town, 2], people[town, 3]
    rates[town, 0] = 0.5 * s * i / max(s + e + i + r, 1.0)
    rates[town, 1] = rates[town, 0] + 0.2 * e
    rates[town, 2] = rates[town, 1] + 0.1 * i
    rates[town, 3] = rates[town, 2] + 0.009 * s
    rates[town, 4] = rates[town, 3] + 0.009 * e
    rates[town, 5] = rates[town, 4] + 0.0045 * i
    totals[town] = rates[town, 5] + 0.009 * r


@njit(fastmath=True)
def ten_towns(runs: int, random: np.random.Generator) -> float:
    """W2 by the direct method, picking a town and then its event: the mean number recovered."""
    recovered = 0.0
    people, rates, totals = np.zeros((10, 4)), np.zeros((10, 6)), np.zeros(10)
    for _ in range(runs):
        people[:] = 0
        people[:, 0] = 1000
        people[0, 0], people[0, 2] = 995, 5
        for town in range(10):
            _refresh(people, rates, totals, town)
        time = 0.0
        while True:
            total = totals.sum()
            time += random.standard_exponential() / total
            if time > 200:
                break
            draw, town = random.random() * total, 0
            while town < 9 and draw >= totals[town]:
                draw -= totals[town]
                town += 1
            event = 0
            for earlier in range(6):
                event += draw >= rates[town, earlier]
            if event < 3:
                people[town, event] -= 1
                people[town, event + 1] += 1
            else:
                other = (town + 1 + int(random.random() * 9)) % 10
                people[town, event - 3] -= 1
                people[other, event - 3] += 1
                _refresh(people, rates, totals, other)
            _refresh(people, rates, totals, town)
        recovered += people[:, 3].sum()
    return recovered / runs


@njit
def _seir(y: Array, _time: float, beta: float) -> tuple[float, float, float, float]:
    infection, onset, recovery = beta * 1e-6 * y[0] * y[2], 0.2 * y[1], 0.1 * y[2]
    return -infection, infection - onset, onset - recovery, recovery


def curve(beta: float) -> float:
    """W3 by odeint, with the equations compiled by numba: the infections."""
    path = odeint(_seir, [999990, 0, 10, 0], [0, 365], (beta,), rtol=TOLERANCE, atol=TOLERANCE, mxstep=10000)
    return float(999990 - path[-1, 0])


def movement(population: Array, origins: NDArray[np.int64], destinations: NDArray[np.int64], people: Array) -> Any:
    """W4's migration as one sparse matrix."""
    size = len(population)
    arrivals = sparse.csr_array((0.01 * people / population[origins], (destinations, origins)), shape=(size, size))
    return (arrivals - sparse.diags_array(arrivals.sum(axis=0))).tocsr()


def country(population: Array, moves: Any, method: str) -> float:
    """W4 by solve_ivp: the number recovered."""

    def slope(_time: float, flat: Array) -> Any:
        y = flat.reshape(-1, 4)
        s, e, i, r = y.T
        infection, onset, recovery = 0.4 * s * i / (s + e + i + r), 0.25 * e, 0.2 * i
        change = moves @ y
        change[:, 0] -= infection
        change[:, 1] += infection - onset
        change[:, 2] += onset - recovery
        change[:, 3] += recovery
        return change.ravel()

    start = np.zeros((len(population), 4))
    start[:, 0] = population
    start[0] += [-100, 0, 100, 0]
    times = np.arange(6) * 73.0
    path = solve_ivp(slope, (0, 365), start.ravel(), method, times, rtol=TOLERANCE, atol=TOLERANCE)
    return float(path.y[3::4, -1].sum())


def village() -> float:
    """W5 by expm_multiply: the mean number recovered."""
    s, i = np.nonzero(np.add.outer(np.arange(999), np.arange(1001)) <= 1000)
    number = np.full((1000, 1002), -1)
    number[s, i] = states = np.arange(len(s))
    infection, recovery = 0.3 * s * i / 1000, 0.1 * i
    rates = np.concatenate([infection, recovery, -infection - recovery])
    targets = np.concatenate([number[s - 1, i + 1], number[s, i - 1], states])
    kept = rates != 0
    generator = sparse.csr_array((rates[kept], (targets[kept], np.tile(states, 3)[kept])), shape=(len(s), len(s)))
    return float(expm_multiply(100 * generator, 1.0 * (states == number[998, 2])) @ (1000 - s - i))
