"""The package inside other people's programs: forks, threads, signal handlers and files."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import epicover
from epicover import Scenario

EXAMPLES = Path(__file__).parents[2] / "examples"
pytestmark = pytest.mark.skipif(os.name != "posix", reason="forks, signals and modes are those of POSIX")


def run_python(program):
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=120, check=True)


def test_forked_children_sample_after_their_parent_and_beside_its_work():
    program = """
import multiprocessing, os, threading, epicover

def premium(seed):
    return epicover.Scenario.example("eyam").with_(run={"method": "gillespie", "seed": seed}).price().premium.net

expected = [premium(seed) for seed in range(4)]
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map(premium, range(4)) == expected

endless = epicover.Scenario.example("serbia").with_(run={"method": "gillespie", "runs": 10_000_000})
threading.Thread(target=endless.simulate, daemon=True).start()
assert premium(0) == expected[0]
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map(premium, range(4)) == expected
print(len(set(expected)), flush=True)
os._exit(0)
"""
    assert run_python(program).stdout == "4\n"


@pytest.mark.parametrize(
    ("handler", "heard"),
    [("lambda *_: print('own')", "own\n"), ("signal.SIG_IGN", ""), ("signal.default_int_handler", "interrupt\n")],
)
def test_the_command_leaves_its_hosts_handler(handler, heard):
    program = f"""
import signal, sys, time
from epicover.__main__ import main

signal.signal(signal.SIGINT, {handler})
sys.argv[1:] = ["price", {str(EXAMPLES / "eyam.toml")!r}]
assert main() == 0
print("done", flush=True)
try:
    signal.raise_signal(signal.SIGINT)
    time.sleep(0.2)
except KeyboardInterrupt:
    print("interrupt")
"""
    assert run_python(program).stdout.endswith(f"done\n{heard}")


def test_ctrl_c_stops_the_installed_command():
    arguments = ["simulate", EXAMPLES / "serbia.toml", "--set", "run={}", "--method", "gillespie", "--runs", "1000000"]
    with subprocess.Popen([sys.executable, "-m", "epicover", *arguments], stderr=subprocess.PIPE, text=True) as child:
        # Without `until` there is a warning, which shows that the work has begun.
        assert child.stderr.readline().startswith("warning")
        child.send_signal(signal.SIGINT)
        assert "stopped" in child.stderr.read()
    assert child.returncode == 130


def test_a_report_keeps_the_mode_and_link_of_its_file_and_spares_a_read_only_one(tmp_path):
    eyam, private, link = Scenario.example("eyam"), tmp_path / "private.html", tmp_path / "link.html"
    private.touch(0o600)
    link.symlink_to(private)
    eyam.report(link)
    assert link.is_symlink() and private.stat().st_mode & 0o777 == 0o600
    assert "Eyam" in private.read_text()

    private.write_text("signed off")
    private.chmod(0o400)
    with pytest.raises(epicover.InputError, match="read-only"):
        eyam.report(private)
    assert private.read_text() == "signed off"
    with pytest.raises(OSError, match="no folder"):
        eyam.report(tmp_path / "absent" / "report.xlsx")
    assert len(list(tmp_path.iterdir())) == 2
