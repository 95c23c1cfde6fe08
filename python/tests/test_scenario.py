"""The package as a notebook uses it."""

import _thread
import datetime
import doctest
import json
import math
import pickle
import re
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epicover
from epicover import Scenario

ROOT = Path(__file__).parents[2]
DECAY = {
    "model": {"compartments": ["X"], "flows": {"loss": "X ->: k * X"}},
    "parameters": {"k": np.float64(0.5)},
    "initial": {"X": np.int64(1000)},
    "run": {"until": 4, "every": 1},
}


def command(*arguments):
    return subprocess.run([Path(sys.executable).with_name("epicover"), *arguments], capture_output=True, text=True)


def test_a_dict_gives_arrays_that_match_the_closed_form():
    run = Scenario.from_dict(DECAY).simulate()
    np.testing.assert_allclose(run.series.X, 1000 * np.exp(-0.5 * run.times), rtol=1e-7)
    assert run.summary.peak is None and run.standard_error is None
    with pytest.raises(AttributeError, match="series"):
        _ = run.seires


def test_changes_make_a_copy_and_are_checked_together():
    base = Scenario.from_dict(DECAY)
    changed = base.with_({"parameters.half": 0.125}, parameters={"k": "2 * half"}, start_date=datetime.date(2020, 1, 1))
    assert changed.simulate().series["X"][-1] == pytest.approx(1000 / math.e)
    assert Scenario.from_toml(changed.to_toml()).simulate() == changed.simulate() != base.simulate()


@pytest.mark.parametrize(
    ("question", "example"),
    [
        ("check", "country"),
        ("simulate", "two-towns"),
        ("analyse", "eyam"),
        ("price", "serbia"),
        ("allocate", "scarce-doses"),
        ("evaluate", "influenza"),
        ("catastrophe", "life-book"),
        ("compare", "four-strategies"),
        ("fit", "boarding-school"),
    ],
)
def test_each_answer_is_that_of_the_installed_command(question, example):
    path = ROOT / "examples" / f"{example}.toml"
    answer = getattr(Scenario.from_file(path), question)()
    assert answer.to_dict() == json.loads(command(question, path, "--json").stdout)
    assert repr(answer) == command(question, path).stdout
    assert len(answer.to_pandas()) > 0
    assert question == "check" or "<svg" in answer._repr_html_()
    missing = set(type(answer).__annotations__) - set(answer)
    assert missing <= {"sd", "quantiles", "distribution", "sum_of_squares", "dispersion", "rhat", "ess", "particles"}


def test_every_command_that_takes_a_scenario_is_a_method():
    names = re.findall(r"^  ([a-z]+)  ", command("--help").stdout, re.MULTILINE)
    on_scenarios = {name for name in names if "<SCENARIO>" in command(name, "--help").stdout}
    assert {"price", "sweep", "report"} <= on_scenarios <= set(dir(Scenario))


@pytest.mark.parametrize("question", ["simulate", "price", "analyse"])
def test_the_table_of_runs_or_its_refusal_is_that_of_the_command(question, tmp_path):
    path, out = ROOT / "examples/eyam.toml", tmp_path / "runs.csv"
    scenario = Scenario.from_file(path).with_(run={"method": "gillespie", "runs": 50})
    written = command(question, path, "--method", "gillespie", "--runs", "50", "--per-run", out)
    if written.returncode == 0:
        table = scenario.per_run(question)
        assert len(table) == 50 and table.equals(pd.read_csv(out))
    else:
        with pytest.raises(epicover.InputError) as caught:
            scenario.per_run(question)
        assert written.stderr == f"error: {caught.value}\n"


def test_errors_and_warnings_have_the_commands_words(tmp_path):
    path = tmp_path / "slip.toml"
    path.write_text((ROOT / "examples/eyam.toml").read_text().replace("interest =", "intrest ="))
    with pytest.raises(epicover.InputError) as caught:
        Scenario.from_file(path)
    failed = command("price", path)
    assert (failed.returncode, failed.stderr) == (2, f"error: {caught.value}\n")
    assert caught.value.key == "policy.intrest" and "intrest" in path.read_text().splitlines()[caught.value.line - 1]
    with pytest.raises(epicover.ComputationError, match="blows up"):
        Scenario.from_dict(DECAY).with_({"model.flows.gain": "-> X: X^2"}).simulate()
    with pytest.warns(epicover.EpicoverWarning, match="has not ended"):
        Scenario.example("eyam").with_(policy={"term": "outbreak"}).price()


def test_a_sampled_simulation_with_outputs_is_a_table_of_compartments():
    scenario = Scenario.example("eyam").with_(run={"method": "gillespie", "runs": 20}, outputs={"beds": "0.1 * I"})
    simulation = scenario.simulate()
    table = simulation.to_pandas()
    assert list(table.compartment.unique()) == ["S", "I", "R"]
    assert table.query("compartment == 'I'").sd.tolist() == simulation.sd.I.tolist()


def test_data_frames_stand_for_files_and_results_are_tidy():
    centres = pd.DataFrame({"centre": ["06037", "NA"], "X": [100, 300], "k": [1.125, 2.375]})
    table = Scenario.from_dict({**DECAY, "centres": centres}).simulate().to_pandas()
    assert list(table.columns) == ["cell", "compartment", "time", "people"]
    people = table.query("time == 1").set_index("cell").people
    assert people.to_dict() == pytest.approx({"06037": 100 * math.exp(-1.125), "NA": 300 * math.exp(-2.375)})

    seen = pd.DataFrame({"left": 1000 * np.exp(-0.3 * np.arange(5))}, index=pd.date_range("2021-03-01", periods=5))
    fitted = Scenario.from_dict(DECAY).with_(
        start_date=seen.index[0],
        observations=[{"file": seen, "level": "X"}],
        fit={"method": "least-squares", "estimate": {"k": (0.01, 2)}},
    )
    assert fitted.fit().estimates.k == pytest.approx(0.3, rel=1e-5)


def test_a_pickle_carries_its_data_files(tmp_path):
    assert command("new", "ring", tmp_path).returncode == 0
    scenario = Scenario.from_file(tmp_path / "ring.toml").with_(parameters={"beta": 0.7})
    stored = pickle.dumps(scenario)
    for path in tmp_path.iterdir():
        path.unlink()
    assert pickle.loads(stored).simulate() == scenario.simulate()


def test_other_threads_run_meanwhile_and_ctrl_c_stops_the_work():
    endless = Scenario.example("serbia").with_(run={"method": "gillespie", "runs": 10_000_000})
    threading.Timer(0.5, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        endless.simulate()


def test_users_text_stays_text_in_a_notebook():
    shown = Scenario.example("eyam").with_(title="<script>alert(1)</script>").price()._repr_html_()
    assert "alert(1)" in shown and "<script>alert" not in shown


def test_the_docs_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    exec("\n".join(blocks), {"__name__": "__main__"})
    assert (tmp_path / "eyam.html").read_text().lower().startswith("<!doctype html>")
    assert doctest.testmod(epicover) == (0, 2)
