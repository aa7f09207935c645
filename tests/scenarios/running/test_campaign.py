import json
import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest

import scenarios
from pfl import read_samples
from tests.reference import Truth

KILLED_AT = """
import os, signal, sys
from scenarios.cli import main
left, sync = int(sys.argv.pop(1)), os.fsync
def dying(file):
    global left
    left -= 1
    return os.kill(os.getpid(), signal.SIGKILL) if left < 0 else sync(file)
os.fsync = dying
main()
"""


def powers():
    return read_samples("live/samples.csv").powers.tolist()


@pytest.fixture
def live(cli):
    cli("init live --periods 2")
    cli("ask live")
    return cli


@pytest.mark.long
def test_ask_and_tell_alone_identify_a_load(live):
    truth = Truth.of(scenarios.load("paper"))
    while price := live("ask live --json").json["price"]:
        assert live("ask live").out.strip() == ",".join(map(repr, price))
        live("tell live --power", ",".join(map(repr, truth.respond(price).tolist())))
    result = json.loads(Path("live/result.json").read_text())
    assert (result["status"], len(result["inner"]), len(result["outer"])) == ("identified", 10, 10)
    rounds = [json.loads(line) for line in Path("live/rounds.jsonl").read_text().splitlines()]
    assert len(rounds) == result["probes"] <= 20
    assert rounds[-1]["target"] is not None


def test_a_retried_step_is_stored_once(live):
    for line in ["--power 1,2", "--power 3,-2 --price -1,1", "--power 1,2 --price 1,0 --date x"]:
        assert [live(f"tell live --json {line}").json["stored"] for _ in "12"] == [True, False]
    assert powers() == [[1, 2], [3, -2], [1, 2]]


def test_the_same_power_at_a_new_price_is_a_new_sample(live):
    live("tell live --power 1,2")
    live("ask live")
    live("tell live --power 1,2")
    assert powers() == [[1, 2], [1, 2]]


@pytest.mark.parametrize("power", ["1,nan", "1", "1,2,3", "1,", "inf,1", "1e999,1"])
def test_a_bad_reading_is_refused(live, power):
    assert live("tell live --power", power).refused("--power")
    assert powers() == []


def test_a_mistyped_reading_is_taken_back_and_kept(live):
    price = live("ask live --json").json["price"]
    live("tell live --power 100,2")
    assert live("tell live --power 1,2").refused("undo")
    live("ask live")
    live("undo live")
    live("tell live --power 1,0;2,5")
    assert powers() == [[1, 2.5]]
    assert read_samples("live/samples.csv").prices.tolist() == [price]
    assert read_samples("live/withdrawn.csv").powers.tolist() == [[100, 2]]


def test_a_history_is_not_counted_against_the_budget(cli):
    Path("old.csv").write_text("date,price_1,power_1\n=1+1,1,0\n")
    cli("init live --periods 1 --history old.csv --set agent.max_probes=1")
    assert cli("ask live --json").json["price"] == [-1]
    result = cli("tell live --price 0.5 --power 0 --json").json
    assert (result["samples"], result["probes"]) == (2, 1)
    assert cli("ask live --json").json["price"] is None
    assert "'=1+1" in Path("live/samples.csv").read_text()


@pytest.mark.parametrize("syncs", range(6))
@pytest.mark.long
def test_a_kill_at_any_write_loses_and_doubles_nothing(live, syncs):
    live("tell live --power 1,2")
    live("ask live")
    command = [sys.executable, "-c", KILLED_AT, str(syncs), "tell", "live", "--power", "3,4"]
    assert subprocess.run(command, check=False).returncode == -9
    assert powers()[:1] == [[1, 2]]
    assert live("tell live --power 3,4 --json").json["samples"] == 2
    assert Path("live/rounds.jsonl").read_text().count("\n") == 2


@pytest.mark.long
def test_a_full_disk_is_an_error_that_loses_nothing(live, spawn):
    live("tell live --power 1,2")
    room = Path("live/samples.csv").stat().st_size + 3
    process = spawn(
        "tell live --price 0,1 --power 3,1",
        # Under the limit, Python would leave truncated bytecode behind.
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    _, error = process.communicate()
    assert (process.returncode, "Traceback" in error, powers()) == (1, False, [[1, 2]])


@pytest.mark.long
def test_commands_at_once_keep_every_sample(live, spawn):
    processes = [spawn(f"tell live --price {k},1 --power 5,5") for k in range(4)]
    assert [process.wait() for process in processes] == [0] * 4
    assert sorted(read_samples("live/samples.csv").prices[:, 0]) == [0, 1, 2, 3]


@pytest.mark.parametrize("name", ["result.json", "scenario.toml"])
def test_a_newer_folder_is_refused(live, name):
    file = Path("live", name)
    file.write_text(file.read_text().replace("format = 1", "format = 2").replace('t": 1', 't": 2'))
    assert live("ask live").refused(name, "Upgrade")


def test_the_wrong_folder_is_refused(live):
    assert live("init live --periods 3").refused("not empty")
    assert live("ask nowhere").refused("not a run folder")
    live("run paper --out played")
    assert live("tell played --power 1,2").refused("simulated")


def test_a_dated_step_can_be_retried_after_a_later_ask_whatever_its_name(live):
    for date in ("#1", "#2", "#1"):
        assert live("tell live --power 1,2 --date", date).code == 0
        live("ask live")
    assert read_samples("live/samples.csv").dates == ("#1", "#2")


@pytest.mark.parametrize("syncs", [1, 3, 5, 7])
@pytest.mark.long
def test_a_killed_undo_can_be_retried(live, syncs):
    for power in ("1,2", "3,4"):
        live("tell live --power", power)
        live("ask live")
    command = [sys.executable, "-c", KILLED_AT, str(syncs), "undo", "live"]
    assert subprocess.run(command, check=False).returncode == -9
    live("undo live")
    assert powers() == [[1, 2]]


def test_no_run_replaces_a_campaign(live):
    live("tell live --power 1,2")
    assert live("run paper --out live --force").refused("live campaign")
    assert powers() == [[1, 2]]
