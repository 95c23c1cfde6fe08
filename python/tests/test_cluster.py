"""Ensembles and sweeps on a local cluster of worker processes."""

import os
import signal
import threading

import pytest
from distributed import Client, LocalCluster

import epicover
from epicover import Scenario


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("method", ["gillespie", "tau-leap", "ode"])
def test_an_ensemble_is_that_of_one_machine(client, method):
    scenario = Scenario.example("eyam").with_(
        run={"method": method, "runs": 4001}, uncertain={"beta": "normal(4.5, 0.2)"}
    )
    assert scenario.price(client=client).to_json() == scenario.price().to_json()
    assert scenario.simulate(client=client).to_json() == scenario.simulate().to_json()


@pytest.mark.filterwarnings("ignore::epicover.EpicoverWarning")
def test_a_sweep_is_that_of_one_machine_and_its_files_travel(client):
    # The example's tables are in no folder at all.
    scenario = Scenario.example("ring")
    plan = ({"parameters.beta": "0.3:0.9:7", "parameters.gamma": [0.2, -1]}, "simulate.summary.infections")
    shared = scenario.sweep(*plan, client=client)
    assert shared.to_json() == scenario.sweep(*plan).to_json()
    assert shared.to_pandas()["error"].notna().sum() == 7


def test_a_workers_error_comes_back_as_it_was(client):
    scenario = Scenario.example("eyam").with_(run={"runs": 500}, uncertain={"gamma": "normal(2, 1)"})
    messages = []
    for where in (client, None):
        with pytest.raises(epicover.InputError, match="negative") as caught:
            scenario.price(client=where)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


def test_a_worker_killed_part_way_changes_nothing(client, monkeypatch):
    scenario = Scenario.example("village-risk").with_(run={"runs": 100_000}, policy={"risk": {}})
    before = set(client.run(os.getpid).values())
    submit, killed = client.submit, threading.Event()

    def kill_one(_):
        if not killed.is_set():
            killed.set()
            os.kill(min(before), signal.SIGKILL)

    def submit_and_kill_after_the_first_result(job, *arguments, **options):
        future = submit(job, *arguments, **options)
        if arguments[1:2] == (0,):
            future.add_done_callback(kill_one)
        return future

    monkeypatch.setattr(client, "submit", submit_and_kill_after_the_first_result)
    shared = scenario.price(client=client)
    assert killed.is_set()
    assert shared.to_json() == scenario.price().to_json()
