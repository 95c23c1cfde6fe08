"""Answers, with attributes named as in the command's JSON."""

from __future__ import annotations

import html
import io
import json
from collections.abc import Iterator, KeysView
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _native

if TYPE_CHECKING:
    import pandas as pd

Array = NDArray[np.float64]


def read_table(csv: str) -> pd.DataFrame:
    """A CSV table that epicover wrote."""
    import pandas as pd

    # Only an empty field is missing, and codes keep their zeros: a cell may be called NA or 06037.
    text = io.StringIO(csv)
    return pd.read_csv(text, dtype={"cell": str}, keep_default_na=False, na_values=[""])


def _dress(value: Any) -> Any:
    if isinstance(value, dict):
        return Figures(value)
    if not isinstance(value, list):
        return value
    if value and all(entry is None or type(entry) in (int, float) for entry in value):
        return np.array(value, dtype=float)
    entries = [_dress(entry) for entry in value]
    is_matrix = entries and all(isinstance(row, np.ndarray) and row.shape == entries[0].shape for row in entries)
    return np.array(entries) if is_matrix else entries


class Figures:
    """Figures by name, read as `figures.name` or `figures["name"]`.

    A list of numbers is a NumPy array, with NaN where the JSON has null; a single null is None.
    """

    def __init__(self, plain: dict[str, Any]) -> None:
        self._plain = plain
        self._dressed: dict[str, Any] = {}

    def __getitem__(self, name: str | float) -> Any:
        name = str(name)
        if name not in self._dressed:
            self._dressed[name] = _dress(self._plain[name])
        return self._dressed[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in self._plain:
            return self[name]
        # The JSON leaves out what the method or the scenario does not give.
        if any(name in vars(kind).get("__annotations__", ()) for kind in type(self).__mro__):
            return None
        raise AttributeError(f"there is no result `{name}`; there are: {', '.join(list(self._plain)[:30])}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._plain)

    def __len__(self) -> int:
        return len(self._plain)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._plain]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Figures) and self._plain == other._plain

    def __repr__(self) -> str:
        shown = [f"{name}={'...' if isinstance(x, dict | list) else repr(x)}" for name, x in self._plain.items()]
        return f"Figures({', '.join(shown[:30])})"

    def keys(self) -> KeysView[str]:
        """The names, so that `dict(figures)` works."""
        return self._plain.keys()

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain dicts, lists and numbers."""
        return self._plain


class Answer(Figures):
    """The answer to a question. Printed, it is the command's report; a notebook shows its chart too."""

    warnings: list[str]
    method: str | None
    runs: int | None
    seed: int | None
    standard_error: Figures | None
    fit: Figures | None

    def __init__(self, native: _native.Answer) -> None:
        self._native = native
        super().__init__(json.loads(self.to_json()))

    def __repr__(self) -> str:
        return self._native.render("text") or ""

    def _repr_html_(self) -> str:
        return f'<div style="max-width: 48em">{self.to_svg() or ""}</div><pre>{html.escape(repr(self))}</pre>'

    def to_json(self) -> str:
        """What the command prints with `--json`."""
        return self._native.render("json") or "{}"

    def to_csv(self) -> str:
        """What the command writes with `--out x.csv`."""
        return self._native.render("csv") or ""

    def to_svg(self) -> str | None:
        """The main chart, where the question has one."""
        return self._native.render("svg")

    def to_pandas(self) -> pd.DataFrame:
        """The main table, with a column for each variable and a row for each observation."""
        return read_table(self.to_csv())


class Outline(Answer):
    """The answer of `Scenario.check`."""

    compartments: list[str]
    flows: list[str]
    cells: list[str]


class Simulation(Answer):
    """The answer of `Scenario.simulate`."""

    times: Array
    series: Figures
    flows: Figures
    cells: Figures
    summary: Figures
    sd: Figures | None
    quantiles: Figures | None
    extinct: Array | None
    distribution: Figures | None

    def to_pandas(self) -> pd.DataFrame:
        """A row for each time and compartment, and with centres or ages, for each cell too."""
        import pandas as pd

        def groups(figures: Figures) -> list[Figures]:
            return [figures.cells[name] for name in figures.cells] or [figures.series]

        levels = {"compartment": list(self.series), "time": self.times.tolist()}
        levels = {"cell": list(self.cells), **levels} if self.cells else levels
        columns = {"people": groups(self)}
        if self.standard_error:
            columns["standard_error"] = groups(self.standard_error)
        if self.sd and self.quantiles and not self.cells:
            columns |= {"sd": [self.sd]} | {f"quantile_{level}": [self.quantiles[level]] for level in self.quantiles}
        # `sd` and `quantiles` also hold the outputs, which have no rows here.
        names = list(self.series)
        values = {name: np.concatenate([part[x] for part in parts for x in names]) for name, parts in columns.items()}
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        return pd.DataFrame(values, index=index).reset_index()


class Analysis(Answer):
    """The answer of `Scenario.analyse`."""

    r0: float | None
    r_initial: float | None
    herd_threshold: float | None
    growth_rate: float | None
    outbreak_probability: float | None
    elasticity: Figures
    times: Array
    r_effective: Array | None
    endemic: Figures | None
    disease_free: Figures | None


class Price(Answer):
    """The answer of `Scenario.price`."""

    start: float
    term: float
    lives: float
    benefits: Figures
    vaccine_cost: float
    outgo: float
    expenses: float
    payer_time: float
    premium: Figures
    reserve: Figures
    thresholds: Figures | None
    risk: Figures | None
    cells: Figures | None
    cash_flows: Figures


class Catastrophe(Answer):
    """The answer of `Scenario.catastrophe`. Its table is that of exceedance probabilities."""

    event: Figures
    gross: Figures
    net: Figures
    treaties: Figures
    excess_recovery_probability: float
    drivers: list[Figures]


class Allocation(Answer):
    """The answer of `Scenario.allocate`."""

    shares: Figures
    doses: Figures
    start: float
    objective: float
    premium: float | None
    sick_time: float
    baselines: Figures


class Evaluation(Answer):
    """The answer of `Scenario.evaluate`."""

    cost_per_case: float | None
    programme_cost: float
    dynamic: Figures
    static: Figures | None


class Comparison(Answer):
    """The answer of `Scenario.compare`."""

    strategies: Figures
    frontier: list[str] | None
    best: str | None
    evpi: float | None
    acceptability: Figures | None


class Fit(Answer):
    """The answer of `Scenario.fit`."""

    estimates: Figures
    intervals: Figures | None
    log_likelihood: float | None
    sum_of_squares: float | None
    aic: float | None
    dispersion: float | None
    deviation: float | None
    process: str
    particles: int | None
    r0: float | None
    rhat: Figures | None
    ess: Figures | None


class Forecast(Answer):
    """The answer of `Scenario.forecast`. Its table is in the format of the forecast hubs."""

    origin: float
    forecasts: list[Figures]
    r_effective: Figures | None


class Backtest(Answer):
    """The answer of `Scenario.backtest`."""

    score: float
    baseline_score: float
    relative_score: float | None
    coverage_50: float
    coverage_90: float
    by_horizon: list[Figures]
    origins: Array
    forecasts: list[Figures]
    claims: list[Figures] | None


class Sweep(Answer):
    """The answer of `Scenario.sweep`."""

    inputs: list[str]
    outputs: list[str]
    rows: list[Figures]

    def to_pandas(self) -> pd.DataFrame:
        """A row for each point, with a column for each key and figure."""
        import pandas as pd

        return pd.DataFrame(self.to_dict()["rows"])
