"""Runs the workloads beside their peers, checks that the answers agree, and prints the ratios."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import python_peers as peers
from inputs import country, observations, strata, towns, waves
from measure import (
    PASSES,
    PROGRAM,
    ROOT,
    WORKLOADS,
    Timing,
    beside_baseline,
    best_of,
    process,
    program,
    rust_peers,
    solve_alone,
)

disagreements: list[str] = []


def compare(ours: Timing, others: dict[str, Timing], unit: str, scale: float, within: float) -> None:
    """Times are multiplied by `scale`; answers must agree to `within`, relatively."""
    print(f"  {'epicover':34}{ours.seconds * scale:10.4g} {unit:12}{ours.answer:18.10g}   {ours.megabytes:.0f} MB")
    for name, other in others.items():
        agrees = abs(other.answer / ours.answer - 1) <= within
        verdict = f"{other.seconds / ours.seconds:.2f} x ours" if agrees else "ANSWERS DIFFER"
        print(f"  {name:34}{other.seconds * scale:10.4g} {unit:12}{other.answer:18.10g}   {verdict}")
        if not agrees:
            disagreements.append(name)


def per_run(timing: Timing) -> Timing:
    return Timing(timing.seconds / timing.answer.get("runs", 1), timing.answer["series"]["R"][-1], timing.megabytes)


def events(answer: Any, leaving: float = 0.0) -> float:
    """In a mean run: the flows, and the moves of people who leave home at the rate `leaving`, the sick at half that."""
    time = answer["summary"]["person_time"]
    return float(sum(flow[-1] for flow in answer["flows"].values()) + leaving * (sum(time.values()) - time["I"] / 2))


def sampled(loop: Callable[[int, np.random.Generator], float], runs: int) -> Timing:
    loop(1, np.random.default_rng(0))
    return best_of(PASSES, lambda: loop(runs, np.random.default_rng(1)), runs)


def w1(_: Path) -> None:
    ours = program("simulate", WORKLOADS / "town.toml")
    others = rust_peers("W1") | {"direct method in numba": sampled(peers.town, 2000)}
    compare(per_run(ours), others, "ns an event", 1e9 / events(ours.answer), 2e-3)
    print(f"  price takes {program('price', WORKLOADS / 'town.toml').seconds / ours.seconds:.2f} x simulate")
    for command in ("simulate", "price"):
        beside_baseline(command, WORKLOADS / "town.toml", "--json")
    idle = 'interventions.lockdown={ start = "I > 9000", multiply = { beta = 0.3 } }'
    watched = program("simulate", WORKLOADS / "town.toml", "--set", idle)
    print(f"  an intervention that never starts: {watched.seconds / ours.seconds:.2f} x the time")
    two = program("simulate", WORKLOADS / "town.toml", threads=2)
    print(f"  two threads give {ours.seconds / two.seconds:.2f} x one")
    if two.answer != ours.answer:
        disagreements.append("two threads")


def w2(folder: Path) -> None:
    ours = program("simulate", towns(folder, 10), passes=5)
    scale = 1e9 / events(ours.answer, 0.009)
    compare(per_run(ours), {"numba, grouped by town": sampled(peers.ten_towns, 300)}, "ns an event", scale, 2e-2)
    beside_baseline("simulate", towns(folder, 10), "--json", passes=3)
    many = program("simulate", towns(folder, 1000), "--runs", 8, passes=3)
    each = 1e9 * per_run(many).seconds / events(many.answer, 0.009)
    print(f"  1,000 towns: {each:.1f} ns an event, {each / (per_run(ours).seconds * scale):.2f} x ten towns")
    two = program("simulate", towns(folder, 10), threads=2, passes=5)
    print(f"  two threads give {ours.seconds / two.seconds:.2f} x one")


def w3(_: Path) -> None:
    figure = "simulate.summary.infections"
    sweep = ("sweep", WORKLOADS / "curve.toml", "--vary", "parameters.beta=0.15:0.6:10000", "--figure", figure)
    ours = program(*sweep)
    mean = np.mean([row[figure] for row in ours.answer["rows"]])
    compare(Timing(ours.seconds / 10000, mean, ours.megabytes), rust_peers("W3"), "us a solve", 1e6, 1e-6)
    beside_baseline(*sweep, "--json")
    peaks = program(*sweep[:-1], "simulate.summary.peak")
    print(f"  locating the peak, which the peers do not: {peaks.seconds * 100:.4g} us a solve")
    print(f"  two threads give {ours.seconds / program(*sweep, threads=2).seconds:.2f} x one")
    print("  One solve alone:")
    one = program("simulate", WORKLOADS / "curve.toml")
    alone = Timing(solve_alone(WORKLOADS / "curve.toml", 2000), one.answer["summary"]["infections"], one.megabytes)
    compare(alone, {"SciPy odeint, equations in numba": best_of(200, lambda: peers.curve(0.3))}, "us", 1e6, 1e-6)


def w4(folder: Path) -> None:
    scenario, tables = country(folder, 3220)
    ours, moves = program("simulate", scenario), peers.movement(*tables)
    methods = ("DOP853", "RK45")
    solve = partial(peers.country, tables[0], moves)
    others = {f"SciPy solve_ivp {name}": best_of(PASSES, partial(solve, name)) for name in methods}
    two = program("simulate", scenario, threads=2)
    if two.answer != ours.answer:
        disagreements.append("two threads")
    for threads, whole in ((1, ours), (2, two)):
        print(f"  On {threads} of the cores:")
        alone = Timing(solve_alone(scenario, PASSES, threads), per_run(whole).answer, whole.megabytes)
        compare(alone, others, "s", 1, 1e-6)
        print(f"  with reading {len(tables[1]):,} links and printing: {whole.seconds:.3f} s")
    beside_baseline("simulate", scenario, "--json")
    scenario, tables = country(folder, 32200)
    growth("cells and links", ours, program("simulate", scenario, passes=3))
    growth("cells and links, on two cores", two, program("simulate", scenario, threads=2, passes=3))
    larger = best_of(3, partial(peers.country, tables[0], peers.movement(*tables), "DOP853")).seconds
    print(f"  SciPy DOP853 takes {larger / others['SciPy solve_ivp DOP853'].seconds:.1f} x its time ({larger:.2f} s)")


def w5(_: Path) -> None:
    ours = per_run(program("simulate", WORKLOADS / "village.toml", passes=3))
    compare(ours, {"SciPy expm_multiply": best_of(1, peers.village)}, "s", 1, 1e-7)


def w6(_: Path) -> None:
    school = WORKLOADS / "school.toml"
    ours, exact = program("fit", school), program("fit", school, "--set", "fit.process=kolmogorov", passes=3)
    others = rust_peers("W6") | {"our forward algorithm": Timing(exact.seconds, exact.answer["log_likelihood"])}
    compare(Timing(ours.seconds, ours.answer["log_likelihood"], ours.megabytes), others, "s", 1, 6e-3)
    print(f"  two threads give {ours.seconds / program('fit', school, threads=2).seconds:.2f} x one")
    small, large = (program("fit", school, "--set", f"fit.particles={n}", passes=1) for n in (10**5, 10**6))
    growth("particles, to a million", small, large)


def w7(folder: Path) -> None:
    scenario, truth = waves(folder)
    ours = program("fit", scenario, passes=3)
    ends = ours.answer["intervals"]
    held = sum((ends[name][0] or 0) <= value <= (ends[name][1] or np.inf) for name, value in truth.items())
    print(f"  {'epicover':34}{ours.seconds:10.4g} s, and {held} of {len(truth)} intervals hold the truth")
    beside_baseline("fit", scenario, "--json", passes=1)
    if held < 0.8 * len(truth):
        disagreements.append("the intervals of W7")


def w8(folder: Path) -> None:
    waves(folder)
    days = np.loadtxt(folder / "cases.csv", delimiter=",", skiprows=1)[:, 1]
    # The 53 weeks of W7, after the first seven of them backward.
    weeks = days[:371].reshape(-1, 7).sum(axis=1)
    weeks = np.concatenate([weeks[7:0:-1], weeks])
    (folder / "weeks.csv").write_text("week,cases\n" + "".join(f"{k},{n:.0f}\n" for k, n in enumerate(weeks, 1)))
    flags = ["--data", "weeks.csv", "--population", "5e7", "--reporting", "0.4"]
    subprocess.run([PROGRAM, "new", "weeks", *flags], cwd=folder, check=True, capture_output=True)
    ours = program("forecast", folder / "weeks.toml", passes=3)
    print(f"  {'epicover':34}{ours.seconds:10.4g} s for {len(weeks)} weeks, and {ours.megabytes:.0f} MB")
    if not 0.5 < ours.answer["forecasts"][0]["quantiles"]["0.5"][0] / weeks[-1] < 2:
        disagreements.append("the forecast of W8")


def w9(_: Path) -> None:
    scenario = WORKLOADS / "years.toml"
    ours, curves = (program(command, scenario, passes=3) for command in ("catastrophe", "simulate"))
    print(f"  {ours.seconds:.2f} s and {ours.megabytes:.0f} MB: {ours.seconds / curves.seconds:.2f} x simulate")
    if abs(ours.answer["event"]["mean"] / (1000 * curves.answer["flows"]["death"][-1]) - 1) > 1e-6:
        disagreements.append("the mean loss from an outbreak")
    growth("years, to ten million", ours, program("catastrophe", scenario, "--set", "catastrophe.years=1e7", passes=1))


def w10(folder: Path) -> None:
    report = ("report", country(folder, 3220)[0], "--out", folder / "country.html")
    ours = process([PROGRAM, *report], 1, 3)
    print(f"  {'epicover':34}{ours.seconds:10.4g} s, and {ours.megabytes:.0f} MB")
    beside_baseline(*report, passes=1)


def growth(what: str, small: Timing, large: Timing) -> None:
    time, memory = large.seconds / small.seconds, large.megabytes / small.megabytes
    print(f"  ten times the {what}: {time:.1f} x the time, {memory:.1f} x the memory", end=" ")
    print(f"({large.seconds:.2f} s, {large.megabytes:.0f} MB)")


def sizes(folder: Path) -> None:
    eyam = ROOT / "examples/eyam.toml"
    print(f"  price on a small ODE scenario: {1000 * program('price', eyam, passes=20).seconds:.1f} ms")
    small, large = (program("price", eyam, "--method", "gillespie", "--runs", n, passes=1) for n in (10**5, 10**6))
    growth("runs, to a million", small, large)
    small, large = (program("simulate", eyam, "--set", f"run.every={5 / n}") for n in (10**5, 10**6))
    growth("output times, to a million", small, large)
    growth("observations, to 20,000", *(program("fit", observations(folder, n), passes=3) for n in (2000, 20_000)))
    growth("strata, to 250", *(program("simulate", strata(folder, n)) for n in (25, 250)))
    book = ("price", WORKLOADS / "town.toml", "--runs", 256, "--set", "initial.population=100000", "--set")
    growth("lives, to 100,000", *(program(*book, f"portfolio.lives={n}", passes=3) for n in (10**4, 10**5)))
    timings = []
    for rows in (300_000, 3_000_000):
        lines = (
            f"2021-{1 + row % 12:02}-{1 + row % 28:02},region {row % 997},{row % 50},none\n" for row in range(rows)
        )
        (folder / "rows.csv").write_text("date,region,cases,remarks\n" + "".join(lines))
        timings.append(program("data", folder / "rows.csv", "--column", "cases"))
    growth("data rows, to three million", *timings)


def main() -> None:
    parts = {f"W{k}": part for k, part in enumerate([w1, w2, w3, w4, w5, w6, w7, w8, w9, w10], 1)} | {"sizes": sizes}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"there is no workload {', '.join(unknown)}; choose from {', '.join(parts)}")
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            print(name, flush=True)
            parts[name](Path(folder))
    if disagreements:
        sys.exit(f"answers differ: {', '.join(disagreements)}")


if __name__ == "__main__":
    main()
