import json
import signal
from pathlib import Path

import pytest
import structlog
from structlog.testing import capture_logs

import scenarios
from pfl import read_samples
from tests.helpers import (
    wait_for_rows,
)

BOX = "periods = 2\n[[load.adjustable]]\npower_min = 0\npower_max = 5\n"


def test_a_run_prints_its_verdict_and_leaves_a_whole_folder(cli):
    printed = cli("run paper").out
    assert all(words in printed for words in ("identified", "10 vertices, 10 facets", "paper"))
    folder = Path("runs/paper")
    result = json.loads((folder / "result.json").read_text())
    rounds = [json.loads(line) for line in (folder / "rounds.jsonl").read_text().splitlines()]
    assert [row["round"] for row in rounds] == list(range(1, result["probes"] + 1))
    assert {"event", "time", "price", "power", "target"} <= set(rounds[0])
    assert read_samples(folder / "samples.csv").powers.tolist() == [row["power"] for row in rounds]
    assert cli(f"run {folder / 'scenario.toml'} --json").json == result


def test_the_same_seed_gives_the_same_bytes(cli):
    chance = "--set agent.strategy=random --set agent.max_probes=30 --set environment.ties=random"
    for out, seed in (("a", 1), ("b", 1), ("c", 2)):
        cli(f"run paper {chance} --set seed={seed} --out {out}")
    first, again, other = (Path(out, "samples.csv").read_bytes() for out in "abc")
    assert first == again != other


def test_a_configured_structlog_sees_each_round_and_no_other_prints(capsys):
    scenarios.run("paper")
    assert capsys.readouterr() == ("", "")
    with capture_logs() as events:
        result = scenarios.run("paper")
    structlog.reset_defaults()
    assert [event["event"] for event in events] == ["round"] * result.probes


def test_a_folder_is_replaced_only_when_asked(cli):
    cli("run paper --out here")
    Path("here/notes.txt").write_text("mine")
    before = Path("here/samples.csv").read_bytes()
    assert cli("run retail --out here").refused("here", "--force")
    assert cli("run retail --out here --resume").refused("differs")
    assert Path("here/samples.csv").read_bytes() == before
    assert cli("run retail --out here --force --json").json["periods"] == 3
    assert Path("here/notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (BOX + "powr_max = 1", ["load.adjustable.0", "Did you mean 'power_max'"]),
        (BOX.replace("5", "[1, 2, 3]"), ["power_max has 3 values for 2 periods"]),
        (BOX.replace("5", "-1"), ["power_min (0) is above"]),
        (BOX.replace("5", "nan"), ["power_max", "NaN"]),
        (BOX.replace("5", "5,5"), ["line 4", "TOML"]),
        (BOX.replace("[[load.adjustable]]", "[load.adjustable]"), ["double brackets"]),
        (BOX + "[agent]\nstrategy = 'best'", ["agent.strategy", "facet"]),
        (BOX + "[tariff]\nfloor = 2", ["tariff.floor"]),
        ("format = 99\n" + BOX, ["Upgrade"]),
        ("periods = 2", ["no load"]),
        ("", ["periods is missing"]),
    ],
)
def test_a_bad_scenario_is_refused_by_file_and_key(cli, text, words):
    Path("mine.toml").write_text(text)
    assert cli("run mine.toml").refused("mine.toml", *words)
    assert not Path("runs").exists()


@pytest.mark.parametrize("row", ["1,2,3", "1,2,3,x", "1,2,3,nan", "1,2,3,4,5", "#N/A,2,3,4"])
def test_a_bad_history_is_refused_by_line(cli, row):
    Path("old.csv").write_text(f"price_1,price_2,power_1,power_2\n1,1,1,1\n{row}\n")
    assert cli("run paper --history old.csv").refused("old.csv, line 3")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_are_read_as_spreadsheets_and_editors_save_them(cli, encoding):
    Path("box.toml").write_text(f"# Größe\n{BOX.upper()}", encoding, newline="\r\n")
    rows = "Zähler 1\n\nPRICE_1;Price_2;power_1;power_2\n0,5;-1,5;0;5\n"
    Path("old.csv").write_text(rows, encoding, newline="\r\n")
    assert cli("run box.toml --history old.csv --out here --json").json["status"] == "identified"
    assert read_samples("here/samples.csv").prices[0].tolist() == [0.5, -1.5]


def test_names_are_listed_and_a_mistyped_one_is_corrected(cli):
    assert "ev-depot" in cli("list").out
    assert cli("run papr").refused("Did you mean 'paper'")
    assert cli("run paper --set load.battery.9.retention=1").refused("4 items")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.long
def test_a_stopped_run_resumes_to_the_same_bytes(cli, spawn, how):
    line = "run paper-4 --set environment.ties=random --set agent.max_probes=400 --out"
    process = spawn(f"{line} broken")
    wait_for_rows(Path("broken/samples.csv"), 100)
    process.send_signal(how)
    process.wait()
    stored = len(read_samples("broken/samples.csv"))
    if how == signal.SIGINT:
        result = json.loads(Path("broken/result.json").read_text())
        assert (process.returncode, result["status"], result["samples"]) == (
            130,
            "undetermined",
            stored,
        )
    assert stored < cli(f"{line} broken --resume --json").json["samples"]
    cli(f"{line} whole")
    for name in ("samples.csv", "rounds.jsonl", "result.json"):
        assert Path("broken", name).read_bytes() == Path("whole", name).read_bytes()


def test_a_resumed_run_can_have_a_larger_budget_but_not_other_samples(cli):
    line = "run paper --set periods=3 --out here"
    cli(f"{line} --set agent.max_probes=60")
    file = Path("here/samples.csv")
    first = file.read_text()
    assert cli(f"{line} --resume --json").json["status"] == "identified"
    assert file.read_text().startswith(first)
    file.write_text(file.read_text().replace("130.0", "131.0"))
    before = {path: path.read_bytes() for path in Path("here").iterdir()}
    assert cli("run here --resume --set agent.max_probes=9").refused("--history")
    assert {path: path.read_bytes() for path in Path("here").iterdir()} == before


def test_lines_cut_short_by_a_crash_are_written_again(cli):
    cli("run paper --out here")
    whole = {
        file: file.read_bytes() for file in map(Path, ["here/samples.csv", "here/rounds.jsonl"])
    }
    for file, data in whole.items():
        file.write_bytes(data[:-9])
    assert cli("run here --resume").code == 0
    assert {file: file.read_bytes() for file in whole} == whole
