"""SBML out, checked by another simulator, and models in."""

from pathlib import Path

import numpy as np
import pytest
import roadrunner

import epicover

SEIR = """
[parameters]
beta = 0.6
sigma = 0.5
gamma = 0.2
[initial]
population = 10000
I = 10
[run]
until = 80
every = 2
[model]
use = "seir"
"""

PARTS = [
    "stages = { E = 3, I = 2 }\n[transfers.a]\nat = 9\nfrom = 'I'\nto = 'R'\npeople = 20",
    "[interventions.a]\nstart = 10\nlasts = 20\nmultiply.beta = 0.3",
    "[interventions.a]\nstart = 'I > 500'\nend = 'I < 300'\nmultiply.beta = 0.1",
    "[interventions.a]\nstart = 'I > 200'\nlasts = 6\ndelay = 2\ntimes = 2\nmultiply.beta = 0.2",
    "[interventions.a]\nstart = 'I > 200'\nlasts = 3\nmultiply.beta = 0.2",
    "[interventions.a]\nstart = 'cumulative(infection) > 900'\nend = 50\nmultiply.beta = 0.2",
    "[transfers.a]\nat = 5\nevery = 20\nfrom = 'I'\nshare = 0.5\n[transfers.b]\nat = 5\nto = 'I'\npeople = 9",
    "[vaccination]\ndoses = 3000\nefficacy = 0.7",
    "[vaccination]\ndoses = 20000\nrate = 400\nefficacy = 0.6",
]

XMILE = """<xmile><sim_specs time_units="days"><start>0</start><stop>4</stop><dt>0.5</dt></sim_specs>
<model><variables>
<stock name="Sick"><eqn>100</eqn><outflow>recovery</outflow></stock>
<flow name="recovery"><eqn>Sick / 2</eqn></flow>
</variables></model></xmile>"""


def assert_roadrunner_agrees(scenario: epicover.Scenario) -> None:
    ours = scenario.with_({"run.tolerance": 1e-11}).simulate()
    if ours.to_dict().get("runs"):
        pytest.skip("the solution is a mean over uncertain parameters")
    runner = roadrunner.RoadRunner(scenario.to_sbml())
    runner.integrator.relative_tolerance = 1e-10
    runner.integrator.absolute_tolerance = 1e-10
    names = list(ours.series)
    theirs = runner.simulate(times=list(ours.times), selections=names)
    for name in names:
        wanted = np.asarray(ours.series[name])
        np.testing.assert_allclose(theirs[name], wanted, rtol=0, atol=1e-5 * max(wanted.max(), 1e-3), err_msg=name)


@pytest.mark.filterwarnings("ignore::epicover.EpicoverWarning")
@pytest.mark.parametrize("name", epicover.examples())
def test_roadrunner_agrees_on_each_example(name: str) -> None:
    assert_roadrunner_agrees(epicover.Scenario.example(name).with_({"run.method": "ode"}))


@pytest.mark.filterwarnings("ignore::epicover.EpicoverWarning")
@pytest.mark.parametrize("part", PARTS)
def test_roadrunner_agrees_on_events(part: str) -> None:
    assert_roadrunner_agrees(epicover.Scenario.from_toml(SEIR + part))


def test_a_model_is_imported_with_its_warnings(tmp_path: Path) -> None:
    model = tmp_path / "decay.xmile"
    model.write_text(XMILE)
    with pytest.warns(epicover.EpicoverWarning, match="Euler"):
        scenario = epicover.import_model(model, out=tmp_path / "decay.toml")
    assert scenario.simulate().series["Sick"][-1] == pytest.approx(100 * np.exp(-2))
    assert 'recovery = "Sick ->: Sick / 2"' in (tmp_path / "decay.toml").read_text()


def test_what_cannot_be_imported_is_an_input_error(tmp_path: Path) -> None:
    model = tmp_path / "delay.xmile"
    model.write_text(XMILE.replace("Sick / 2", "DELAY(Sick, 2)"))
    with pytest.raises(epicover.InputError, match="true delay"):
        epicover.import_model(model)
