import csv
import json
import os
import shutil
import signal
import threading
from pathlib import Path

import pandas as pd
import pytest
from distributed import LocalCluster

import scenarios
from pfl import InputError
from scenarios.studies.outcomes import Task
from scenarios.studies.workers import carry_out
from tests.helpers import (
    ROOT,
    wait_for_rows,
    write_study,
)

GRID = {"agent.strategy": ["facet", "random"], "load.battery.0.retention": [0.5, 0.9]}


def short():
    return scenarios.load("paper").replace({"agent.max_probes": 20})


def stored(folder):
    return pd.read_csv(Path(folder, "results.csv")).drop(columns="seconds")


def test_each_row_is_that_of_its_own_run_and_a_failure_is_a_row(tmp_path):
    files = [tmp_path / "there.csv", tmp_path / "missing.csv"]
    files[0].write_text("price_1,price_2\n1,2\n2,1\n")
    grid = {"agent.strategy": ["facet", "random"], "tariff.reference": files}
    table = scenarios.sweep(short(), grid, seeds=2, workers=1)
    assert list(table.columns[:5]) == [*grid, "seed", "status", "probes"]
    own = dict(zip(grid, ["random", files[0]], strict=True), seed=1)
    alone = scenarios.run(short().replace(own))
    assert table.loc[5, ["seed", "probes", "gap_upper"]].tolist() == [1, 20, alone.gap_upper]
    assert table["error"].str.contains("missing.csv", na=False).tolist() == [0, 0, 1, 1] * 2
    summary = scenarios.summarise(table)
    assert summary[["runs", "identified", "failed"]].values.tolist() == [
        [2, 2, 0],
        [2, 0, 2],
        [2, 0, 0],
        [2, 0, 2],
    ]


@pytest.mark.long
def test_the_table_does_not_depend_on_the_workers():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster:
        ways = [{"workers": 1}, {"workers": 2}, {"scheduler": cluster.scheduler_address}]
        one, two, dask = (
            scenarios.sweep(short(), GRID, 3, **way).drop(columns="seconds") for way in ways
        )
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    pd.testing.assert_frame_equal(one, dask, check_exact=True)


@pytest.fixture
def empty_cluster():
    options = {"threads_per_worker": 1, "dashboard_address": None, "protocol": "tcp://"}
    with LocalCluster(host="127.0.0.1", n_workers=0, processes=False, **options) as cluster:
        yield cluster


def test_a_cluster_without_workers_ends_in_an_error_with_the_remedy(
    cli, empty_cluster, monkeypatch, caplog
):
    monkeypatch.setattr("scenarios.studies.workers._WORKER_PATIENCE_SECONDS", 0.5)
    write_study()
    ended = cli("sweep study.toml --out here --scheduler", empty_cluster.scheduler_address)
    assert ended.code == 1
    assert f"dask worker {empty_cluster.scheduler_address}" in ended.err
    assert caplog.text.count("has no workers. Waiting") == 1


def test_a_cluster_that_is_scaling_up_is_waited_for(empty_cluster, caplog):
    def scale_once_missed():
        while "has no workers" not in caplog.text:
            if swept.wait(0.05):
                return
        empty_cluster.scale(1)

    swept = threading.Event()
    threading.Thread(target=scale_once_missed).start()
    try:
        table = scenarios.sweep(short(), seeds=2, scheduler=empty_cluster.scheduler_address)
    finally:
        swept.set()
    assert table["status"].tolist() == ["identified"] * 2


@pytest.mark.long
def test_runs_that_ended_outlive_the_workers(empty_cluster, monkeypatch, tmp_path):
    def leave_after_two(done, _):
        if done == 2:
            monkeypatch.setattr("scenarios.studies.workers._WORKER_PATIENCE_SECONDS", 0.5)
            empty_cluster.scale(0)

    empty_cluster.scale(1)
    address = empty_cluster.scheduler_address
    with pytest.raises(OSError, match="no workers"):
        scenarios.sweep(
            short(), seeds=200, out=tmp_path, scheduler=address, progress=leave_after_two
        )
    assert 2 <= (stored(tmp_path)["status"] == "identified").sum() < 200


@pytest.mark.parametrize("command", ["sweep study.toml --workers 1", "run paper"])
def test_a_folder_with_only_a_file_managers_litter_is_empty(cli, command):
    write_study(seeds=1)
    Path("here").mkdir()
    for name in (".DS_Store", "._here", "Thumbs.db", "Desktop.ini", ".directory", ".gitkeep"):
        Path("here", name).write_text("kept")
    Path("here/.notes").write_text("mine")
    assert cli(f"{command} --out here").refused("here")
    Path("here/.notes").unlink()
    assert cli(f"{command} --out here").code == 0
    assert Path("here/.DS_Store").read_text() == "kept"


class Fatal:
    """A scenario that takes its process down for one seed."""

    def replace(self, changes):
        return os._exit(1) if changes["seed"] == 1 else short()


@pytest.mark.long
def test_a_run_that_kills_its_worker_is_one_failed_row():
    done = carry_out(Fatal(), [Task({"seed": seed}) for seed in range(3)], 2, None)
    statuses = {task.changes["seed"]: outcome["status"] for task, outcome in done}
    assert statuses == {0: "identified", 1: "failed", 2: "identified"}


@pytest.mark.parametrize(
    ("how", "workers"), [(signal.SIGINT, 1), (signal.SIGTERM, 2), (signal.SIGKILL, 1)]
)
@pytest.mark.long
def test_an_interrupted_study_goes_on_where_it_stopped(cli, spawn, how, workers):
    write_study(seeds=12)
    process = spawn(f"sweep study.toml --out broken --workers {workers}")
    wait_for_rows(Path("broken/runs.jsonl"), 3)
    process.send_signal(how)
    assert process.wait() == (-9 if how == signal.SIGKILL else 130)
    before = Path("broken/runs.jsonl").read_text()
    assert before.count("\n") < 24
    assert cli("sweep study.toml --out broken --workers 1 --json").json["runs"] == 24
    after = Path("broken/runs.jsonl").read_text()
    assert (after.startswith(before), after.count("\n")) == (True, 24)
    cli("sweep study.toml --out whole --workers 1")
    pd.testing.assert_frame_equal(stored("broken"), stored("whole"))


def test_a_study_may_grow_but_not_replace_another(cli):
    write_study()
    assert (
        "4 runs: 2 identified, 2 undetermined" in cli("sweep study.toml --out here --workers 1").out
    )
    write_study(seeds=3)
    assert cli("sweep study.toml --out here --workers 1 --json").json["runs"] == 6
    write_study(vary="noise.meter = [0]")
    assert cli("sweep study.toml --out here").refused("another study", "what it varies")
    assert len(stored("here")) == 6


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("agent.stratgy = ['facet']", "Did you mean"),
        ("noise.meter = 3", "list"),
        ("seed = [-1]", "seeds"),
        ("'load.battery.0.retention' = [0.5, 2]", "retention"),
        ("tariff.floor = [-1, 5]", "is not below tariff.cap"),
    ],
)
def test_a_bad_study_is_refused_before_it_starts(cli, vary, words):
    write_study(vary=vary)
    assert cli("sweep study.toml --out here").refused("study.toml", words)
    assert not Path("here").exists()
    with pytest.raises(InputError, match="workers"):
        scenarios.sweep("paper", workers=0)


def test_text_stays_text_in_the_tables_and_numbers_stay_numbers(cli):
    write_study(1, 'description = ["=1+1", "@x"]\ntariff.floor = [-2]')
    cli("sweep study.toml --out here --workers 1")
    for name in ("results.csv", "summary.csv"):
        rows = list(csv.reader(Path("here", name).read_text().splitlines()))
        assert [row[:2] for row in rows[1:]] == [["'=1+1", "-2"], ["'@x", "-2"]]


def test_a_median_counts_the_gaps_that_have_no_bound():
    scenario = short().replace({"agent.strategy": "random", "agent.max_probes": 4, "seed": 1})
    table = scenarios.sweep(scenario, seeds=5, workers=1)
    assert table["seed"].tolist() == [1, 2, 3, 4, 5]
    assert 3 <= table["gap_upper"].isna().sum() < 5
    assert scenarios.summarise(table)["gap_upper"].tolist() == [float("inf")]


def test_a_moved_study_runs_again_only_what_failed_or_has_another_reference(cli):
    write_study(1, 'tariff.reference = ["a.csv", "b.csv", "c.csv"]')
    for name in "ab":
        Path(f"{name}.csv").write_text("price_1,price_2\n1,2\n2,1\n")
    assert cli("sweep study.toml --out here --workers 1 --json").json["failed"] == 1
    for name in "bc":
        Path(f"{name}.csv").write_text("price_1,price_2\n1,3\n3,1\n")
    Path("moved").mkdir()
    for name in ("study.toml", "here", "a.csv", "b.csv", "c.csv"):
        Path(name).rename(Path("moved", name))
    assert cli("sweep moved/study.toml --out moved/here --workers 1 --json").json["failed"] == 0
    journal = Path("moved/here/runs.jsonl").read_text()
    assert [journal.count(f'{name}.csv", "seed') for name in "abc"] == [1, 2, 2]


def vans():
    fleet = {"count": 2, "power_max": [1, 9], "energy_max": [20, 30]}
    settings = {"periods": 2, "load": {"fleet": [fleet]}, "agent": {"goal": {"kind": "track"}}}
    settings["agent"]["goal"]["target"] = [50, 50]
    return scenarios.Scenario(settings)


def misses(*arguments, **options):
    table = scenarios.sweep(vans(), *arguments, workers=1, **options)
    return table["goal_upper"].round(6).tolist(), table.attrs["no_spread"]


def test_seeds_redraw_fleets_or_the_study_says_why_not(cli):
    plain = round(scenarios.run(vans().replace({"seed": 2})).goal["upper"], 6)
    drawn, note = misses(seeds=3)
    assert (drawn[0], len(set(drawn)), note) == (plain, 3, None)
    assert misses(seeds=[2])[0] == drawn[2:]
    whole = {"load.fleet": [vans().settings.load.fleet]}
    assert misses(whole, 3)[0] == drawn
    for (same, note), why in [
        (misses(seeds=2, same_fleets=True), "share the same fleets"),
        (misses({"load.fleet.0.seed": [0]}, 2), "own seed is varied"),
    ]:
        assert (same, why in note) == ([plain] * 2, True)
    write_study()
    said = " ".join(cli("sweep study.toml --out here --workers 1").out.split())
    assert "same result in 1 of 2 rows (first: agent.strategy = facet). A seed only" in said


def test_a_folder_never_mixes_redrawn_fleets_with_the_same_ones(tmp_path):
    first, _ = misses(seeds=2, same_fleets=True, out=tmp_path / "old")
    record = json.loads((file := tmp_path / "old" / "study.json").read_text())
    del record["redraws_fleets"]
    file.write_text(json.dumps(record))
    for seeds in 3, 4:
        assert misses(seeds=seeds, out=tmp_path / "old")[0] == first[:1] * seeds
    misses(seeds=2, out=tmp_path / "new")
    assert len(set(misses(seeds=3, out=tmp_path / "new")[0])) == 3
    with pytest.raises(InputError, match="another study, which differs in same_fleets"):
        misses(seeds=3, out=tmp_path / "new", same_fleets=True)


def test_workers_need_none_of_the_files_that_a_study_names(empty_cluster, tmp_path, monkeypatch):
    files = [tmp_path / f"{name}.csv" for name in ("own", "other", "bad")]
    for file, row in zip(files, ("0.1,0.2", "0.5,-0.3", "1,word"), strict=True):
        file.write_text(f"price_1,price_2\n{row}\n")
    scenario = short().replace({"tariff.reference": files[0], "tariff.band": 0.3})
    grids = [{"tariff.reference": files[1:]}, {"price_unit": ["EUR/kWh", "EUR/MWh"]}]
    here = [scenarios.sweep(scenario, grid, workers=1) for grid in grids]
    assert [table["error"].count() for table in here] == [1, 0]

    def without_the_files(*arguments):
        for file in files:
            file.unlink(missing_ok=True)
        return carry_out(*arguments)

    monkeypatch.setattr("scenarios.studies.sweeping.carry_out", without_the_files)
    empty_cluster.scale(1)
    for grid, table in zip(grids, here, strict=True):
        there = scenarios.sweep(scenario, grid, scheduler=empty_cluster.scheduler_address)
        pd.testing.assert_frame_equal(there.drop(columns="seconds"), table.drop(columns="seconds"))


def test_a_stored_study_still_draws_the_fleets_that_it_drew(cli):
    shutil.copytree(ROOT / "tests" / "stored" / "format-1-fleet-study", ".", dirs_exist_ok=True)
    before = Path("study/runs.jsonl").read_text()
    for out in "study", "again":
        assert cli(f"sweep study.toml --out {out} --workers 1").code == 0
    assert Path("study/runs.jsonl").read_text() == before
    assert stored("again")["goal_upper"].tolist() == pytest.approx(stored("study")["goal_upper"])
