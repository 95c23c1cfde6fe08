"""Ensembles and sweeps on a local cluster of worker processes."""

import os
import signal
import threading
import time

import pytest
from distributed import Client, LocalCluster

import epicover
from epicover import Scenario
from epicover._cluster import Workers

# Each task is far more work than any test waits for.
ENDLESS = Scenario.example("serbia").with_(run={"method": "gillespie", "runs": 10_000_000})
QUESTIONS = {
    "ensemble": lambda scenario, client: scenario.simulate(client=client),
    "sweep": lambda scenario, client: scenario.sweep({"run.seed": [1, 2]}, "simulate.summary.peak", client=client),
}


def local_cluster(workers):
    quiet = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    return LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", **quiet)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def count_running(client):
    """Tasks that hold a worker's thread, be they cancelled or not."""
    return sum(client.run(lambda dask_worker: len(dask_worker.active_keys)).values())


def press_ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


@pytest.fixture(scope="module")
def client():
    cluster = local_cluster(2)
    with cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("method", ["gillespie", "tau-leap", "ode"])
def test_an_ensemble_is_that_of_one_machine(client, method):
    scenario = Scenario.example("eyam").with_(
        run={"method": method, "runs": 4001}, uncertain={"beta": "normal(4.5, 0.2)"}
    )
    assert scenario.price(client=client).to_json() == scenario.price().to_json()
    assert scenario.simulate(client=client).to_json() == scenario.simulate().to_json()


def test_a_year_of_outbreaks_and_a_comparison_are_those_of_one_machine(client):
    bond = Scenario.example("pandemic-bond").with_(catastrophe={"years": 20_000})
    assert bond.catastrophe(client=client).to_json() == bond.catastrophe().to_json()
    strategies = Scenario.example("four-strategies").with_(run={"runs": 40})
    assert strategies.compare(client=client).to_json() == strategies.compare().to_json()


@pytest.mark.filterwarnings("ignore::epicover.EpicoverWarning")
def test_the_chains_of_a_fit_go_to_the_workers(client, monkeypatch):
    scenario = Scenario.example("boarding-school").with_(fit={"method": "bayes"})
    tasks, submit = [], client.submit
    monkeypatch.setattr(client, "submit", lambda *given, **named: tasks.append(given) or submit(*given, **named))
    assert scenario.fit(client=client).to_json() == scenario.fit().to_json()
    assert len(tasks) > 2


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


@pytest.mark.parametrize("question", QUESTIONS)
def test_ctrl_c_stops_the_workers(client, question):
    def interrupt_the_work():
        wait_until(lambda: count_running(client) == 2)
        press_ctrl_c()

    client.wait_for_workers(2)
    threading.Thread(target=interrupt_the_work).start()
    with pytest.raises(KeyboardInterrupt):
        QUESTIONS[question](ENDLESS, client)
    wait_until(lambda: count_running(client) == 0)


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_worker_of_another_version_is_refused(client, question):
    def set_version(version):
        import epicover

        epicover.__version__ = version

    client.run(set_version, "0.0.1")
    try:
        with pytest.raises(epicover.ComputationError, match=r"has epicover 0\.0\.1, but the client has"):
            QUESTIONS[question](Scenario.example("eyam").with_(run={"method": "gillespie"}), client)
    finally:
        client.run(set_version, epicover.__version__)


def test_the_client_waits_idly_for_results_that_were_lost_with_their_worker(monkeypatch):
    cluster = local_cluster(1)
    with cluster, Client(cluster) as client:
        submit, futures = client.submit, []
        monkeypatch.setattr(client, "submit", lambda *a, **k: futures.append(submit(*a, **k)) or futures[-1])
        replies = Workers(client).blocks(b"", 4)
        first = next(replies)
        wait_until(lambda: all(future.done() for future in futures))
        cluster.scale(0)
        wait_until(lambda: futures[-1].status == "lost")
        threading.Timer(2, cluster.scale, [1]).start()
        waited, worked = time.monotonic(), time.thread_time()
        assert list(replies) == 3 * [first]
        assert time.thread_time() - worked < 0.1 * (time.monotonic() - waited)
