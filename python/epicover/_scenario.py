"""A scenario, and the questions that can be asked of it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from . import _native
from ._cluster import Workers
from ._errors import EpicoverWarning, InputError
from ._results import (
    Allocation,
    Analysis,
    Answer,
    Backtest,
    Catastrophe,
    Comparison,
    Evaluation,
    Fit,
    Forecast,
    Outline,
    Price,
    Simulation,
    Sweep,
    read_table,
)
from ._toml import Writer

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

A = TypeVar("A", bound=Answer)
StrPath = str | os.PathLike[str]


def examples() -> list[str]:
    """The names that `Scenario.example` knows."""
    return _native.example_names()


def import_model(path: StrPath, *, out: StrPath | None = None) -> Scenario:
    """Read an SBML or XMILE model. With `out`, the scenario is also written there, with the model's notes."""
    file = None if out is None else _native.OutputFile(out)
    text = _with_warnings(*_native.import_model(path))
    if file is not None:
        file.write(text.encode())
    return Scenario.from_toml(text)


def _with_warnings(text: str, messages: list[str]) -> str:
    for message in messages:
        warnings.warn(message, EpicoverWarning, stacklevel=3)
    return text


def _workers(client: Client | None) -> Workers | None:
    return None if client is None else Workers(client)


def _warned(answer: A, depth: int) -> A:
    for warning in answer.warnings:
        warnings.warn(warning, EpicoverWarning, stacklevel=depth)
    return answer


class Scenario:
    """A checked scenario. It never changes, and it pickles together with its data files.

    Make one with `from_file`, `from_toml`, `from_dict` or `example`. A question that takes a `client` sends
    its sampled runs to that Dask cluster, and gives the same answer as without one.
    """

    def __init__(self, native: _native.Scenario) -> None:
        if not isinstance(native, _native.Scenario):
            raise TypeError("make a scenario with Scenario.from_file, from_toml, from_dict or example")
        self._native = native

    @classmethod
    def from_file(cls, path: StrPath) -> Scenario:
        """Read a scenario file. File names in it are relative to its folder."""
        return cls(_native.Scenario.from_path(os.path.abspath(path)))

    @classmethod
    def from_toml(cls, text: str, *, folder: StrPath = ".") -> Scenario:
        """Read a scenario from text. File names in it are relative to `folder`."""
        return cls(_native.Scenario.from_toml(text, os.path.abspath(folder), {}))

    @classmethod
    def from_dict(cls, sections: Mapping[str, Any], *, folder: StrPath = ".") -> Scenario:
        """Make a scenario from a dict with the keys of the file. A data frame can stand for any file name."""
        writer = Writer()
        return cls(_native.Scenario.from_toml(writer.document(sections), os.path.abspath(folder), writer.files))

    @classmethod
    def example(cls, name: str) -> Scenario:
        """One of the `examples()` that come with the package."""
        return cls(_native.Scenario.example(name))

    def with_(self, changes: Mapping[str, Any] | None = None, /, **sections: Any) -> Scenario:
        """A copy with some keys changed.

        `changes` maps dotted paths to values, as `--set` does: `with_({"parameters.beta": 0.3})`.
        A keyword changes some keys of a section and keeps its others: `with_(run={"method": "gillespie"})`.
        """
        paths = list((changes or {}).items())
        for name, value in sections.items():
            is_section = isinstance(value, Mapping)
            paths += [(f'{name}."{key}"', entry) for key, entry in value.items()] if is_section else [(name, value)]
        writer = Writer()
        typed = [(path, writer.value(value, path)) for path, value in paths]
        return Scenario(self._native.changed(typed, writer.files))

    @property
    def title(self) -> str | None:
        """The scenario's `title`."""
        return self._native.title()

    def to_toml(self) -> str:
        """The scenario as a file's text, with its changes."""
        return self._native.to_toml()

    def to_sbml(self) -> str:
        """The model as the text of an SBML file, with its cells written out."""
        return _with_warnings(*self._native.to_sbml())

    def __repr__(self) -> str:
        return f"<epicover.Scenario {self.title or 'without a title'!r}>"

    # Pickles name this method, so it keeps its name.
    @classmethod
    def _from_bundle(cls, bundle: bytes) -> Scenario:
        return cls(_native.Scenario.from_bundle(bundle))

    def __reduce__(self) -> tuple[Callable[[bytes], Scenario], tuple[bytes]]:
        return Scenario._from_bundle, (self._native.to_bundle(),)

    def _ask(self, question: str, kind: type[A], client: Client | None = None) -> A:
        return _warned(kind(self._native.ask(question, _workers(client))), depth=4)

    def check(self) -> Outline:
        """The model's compartments, flows, cells and equations."""
        return self._ask("check", Outline)

    def simulate(self, *, client: Client | None = None) -> Simulation:
        """How the epidemic runs."""
        return self._ask("simulate", Simulation, client)

    def analyse(self) -> Analysis:
        """The reproduction number, growth rate and equilibria."""
        return self._ask("analyse", Analysis)

    def price(self, *, client: Client | None = None) -> Price:
        """The premiums, reserve and risk of the `[policy]`."""
        return self._ask("price", Price, client)

    def catastrophe(self, *, client: Client | None = None) -> Catastrophe:
        """The loss in a year of outbreaks at each return period, before and after the `[treaties]`."""
        return self._ask("catastrophe", Catastrophe, client)

    def allocate(self, *, client: Client | None = None) -> Allocation:
        """The best split of the doses among the cells."""
        return self._ask("allocate", Allocation, client)

    def evaluate(self, *, client: Client | None = None) -> Evaluation:
        """Whether the vaccination campaign pays."""
        return self._ask("evaluate", Evaluation, client)

    def compare(self, *, client: Client | None = None) -> Comparison:
        """The `[strategies]` side by side, and which of them is worth its cost."""
        return self._ask("compare", Comparison, client)

    def fit(self, *, client: Client | None = None) -> Fit:
        """The estimates that `[fit]` asks for. A `client` shares the chains of a Bayesian fit."""
        return self._ask("fit", Fit, client)

    def forecast(self, *, client: Client | None = None) -> Forecast:
        """The next values of each series of observations, with prediction intervals."""
        return self._ask("forecast", Forecast, client)

    def backtest(self, *, client: Client | None = None) -> Backtest:
        """How well forecasts from past dates would have done. A `client` shares the dates among its workers."""
        return self._ask("backtest", Backtest, client)

    def sweep(
        self,
        vary: Mapping[str, str | Iterable[Any]],
        figures: str | Iterable[str],
        *,
        one_at_a_time: bool = False,
        together: bool = False,
        client: Client | None = None,
    ) -> Sweep:
        """The `figures`, such as `"price.premium.net"`, at every combination of the values in `vary`.

        Each path in `vary` takes a list, or text such as `"0.2:0.4:5"`. With `together`, the lists are stepped
        side by side. A `client` shares out the rows.
        """
        writer = Writer()
        varied: list[tuple[str, str | None, list[str]]] = [
            (path, values, []) if isinstance(values, str) else (path, None, [writer.value(x, path) for x in values])
            for path, values in vary.items()
        ]
        if writer.files:
            raise InputError("a sweep cannot vary a data frame\n  help: call with_ for each one")
        plan = (varied, [figures] if isinstance(figures, str) else list(figures), one_at_a_time, together)
        native = self._native.sweep(plan) if client is None else Workers(client).sweep(self._native, plan)
        return _warned(Sweep(native), depth=3)

    def per_run(self, command: str, *, client: Client | None = None) -> pd.DataFrame:
        """What `--per-run` writes for a `command` such as `"price"`: each sampled run's number, draws and results."""
        native, table = self._native.ask_per_run(command, _workers(client))
        _warned(Answer(native), depth=3)
        return read_table(table.decode())

    def report(self, path: StrPath, *, client: Client | None = None) -> None:
        """Write everything that the scenario has sections for, to a `.html` or `.xlsx` file."""
        path = Path(path)
        if path.suffix.lower() not in (".html", ".xlsx"):
            raise InputError(f"a report cannot be written as `{path.name}`\n  help: end the name in .html or .xlsx")
        file = _native.OutputFile(path)
        if path.suffix.lower() == ".html":
            file.write(self._native.html_report(_workers(client)).encode())
        else:
            file.write(self._native.workbook_report(_workers(client)))
