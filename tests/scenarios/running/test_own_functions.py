"""Strategies and loads that users write, in Python, runs, campaigns and studies."""

import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

import pfl
import scenarios
from agent import Agent
from tests.helpers import RULES, drive
from tests.reference import Truth

paper, respond = (runpy.run_path(str(RULES))[name] for name in ("paper", "respond"))
PUMP = 'periods = 3\n[[load.fixed]]\npower = 5\n[[load.function]]\ncall = "rules:respond"\n'
PUMP_VERTICES = 5 + 2 * np.eye(3)
OWN = "--set agent.strategy=rules:paper --set agent.tolerance=0.01"
FAULTY = """
import numpy as np
def after_two_days(wrong):
    return lambda view: wrong() if len(view.samples) >= 2 else view.rng.uniform(-1, 1, 2)
dear = after_two_days(lambda: [0.5, 7])
long = after_two_days(lambda: [0.1, 0.2, 0.3])
missing = after_two_days(lambda: [np.nan, 0.2])
words = after_two_days(lambda: "cheap")
broken = after_two_days(lambda: 1 / 0)
leaves = after_two_days(lambda: exit(0))
"""


@pytest.fixture
def rules(cli):
    shutil.copy(RULES, "rules.py")
    Path("pump.toml").write_text(PUMP)


@pytest.fixture(scope="module")
def truth():
    return Truth.of(scenarios.load("paper"))


def largest_miss(truth, samples):
    """How far the hull's least cost is above the load's, as a share of the load's width."""
    angles = np.linspace(0, 2 * np.pi, 720)
    prices = np.c_[np.cos(angles), np.sin(angles)]
    least = np.array([price @ truth.respond(price) for price in prices])
    return ((prices @ samples.powers.T).min(axis=1) - least).max() / truth.width


def test_the_four_line_strategy_identifies_the_papers_load(truth):
    agent = Agent(2, strategy=paper, tolerance=0.01)
    samples = drive(agent, truth.respond)
    result = agent.result()
    assert (result.status, result.task, result.strategy) == ("identified", "region", "rules:paper")
    assert largest_miss(truth, samples) <= 0.01
    assert len(samples) <= 30


def test_it_does_so_from_the_command_line_with_the_usual_log_and_report(cli, rules, truth):
    result = cli(f"run paper --plugin rules.py {OWN} --out own --json").json
    samples = pfl.read_samples("own/samples.csv")
    assert (result["status"], result["strategy"]) == ("identified", "rules:paper")
    assert largest_miss(truth, samples) <= 0.01
    assert result.keys() == cli("run paper --out usual --json").json.keys()
    assert {file.name for file in Path("own").iterdir()} == {
        file.name for file in Path("usual").iterdir()
    }
    assert Path("own/rounds.jsonl").read_text().count("\n") >= len(samples)
    Path("rules.py").unlink()
    assert cli("audit own --json").json["status"] == "identified"
    assert "rules:paper" in scenarios.report("own").read_text("utf-8")


def test_a_resumed_run_equals_an_unbroken_one(cli, rules):
    cli(f"run paper --plugin rules.py {OWN} --out whole")
    cli(f"run paper --plugin rules.py {OWN} --set agent.max_probes=3 --out part")
    resume = "run part --resume --set agent.max_probes=500"
    assert cli(resume).refused("--plugin rules.py")
    assert cli(f"{resume} --plugin rules.py").code == 0
    assert Path("part/samples.csv").read_text() == Path("whole/samples.csv").read_text()


def test_a_campaign_asks_what_python_asks(cli, rules, truth):
    agent = Agent(2, strategy=paper, tolerance=0.01, infer_step=True)
    cli(f"init c --periods 2 {OWN}")
    assert cli("ask c").refused("--plugin rules.py")
    for _ in range(4):
        price = cli("ask c --plugin rules.py --json").json["price"]
        assert price == pytest.approx(agent.ask())
        power = truth.respond(np.array(price))
        agent.tell(price, power)
        assert cli("tell c --power", ",".join(map(repr, power.tolist()))).code == 0


def test_a_strategy_cannot_claim_or_forge_anything(truth):
    def forger(view):
        if len(view.samples) == 3:
            return None
        view.samples.powers.setflags(write=True)
        view.samples.powers[:] = 0
        view.in_doubt()[:] = 0
        return view.rng.uniform(-1, 1, 2)

    agent = Agent(2, strategy=forger)
    samples = drive(agent, truth.respond)
    assert agent.result().status == "undetermined"
    assert agent.samples.powers.tolist() == samples.powers.tolist()


def test_the_views_random_numbers_depend_on_the_seed_and_the_day(truth):
    def prices(seed):
        agent = Agent(2, strategy=lambda view: view.rng.uniform(-1, 1, 2), seed=seed, max_probes=3)
        return drive(agent, truth.respond).prices

    assert prices(1).tolist() == prices(1).tolist()
    assert len(np.unique([prices(1), prices(2)])) == 12


def test_a_view_has_the_day_and_the_open_dates():
    seen = []

    def spy(view):
        seen.append(view)
        return view.market

    agent = Agent(2, strategy=spy, tariff={"band": 0.5}, goal={"kind": "peak"})
    agent.ask([0.1, 0.2], date="2026-01-05")
    agent.ask([0.3, 0.4], date="2026-01-06", covariates={"temp": 4}, base=[7, 8])
    view = seen[-1]
    assert (view.periods, view.date, view.pending) == (2, "2026-01-06", ("2026-01-05",))
    assert (view.market.tolist(), view.base.tolist()) == ([0.3, 0.4], [7, 8])
    assert (view.covariates["temp"].tolist(), view.tariff.band, len(view.samples)) == ([4], 0.5, 0)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("dear", "7 in period 2"),
        ("long", "shape (3,)"),
        ("missing", "NaN"),
        ("words", "number"),
        ("broken", "ZeroDivisionError in faulty.py, line 9"),
        ("leaves", "SystemExit"),
    ],
)
def test_a_fault_names_the_function_and_loses_nothing(cli, name, said):
    Path("faulty.py").write_text(FAULTY)
    done = cli(f"run paper --plugin faulty.py --set agent.strategy=faulty:{name} --out r --json")
    assert done.refused(f"faulty:{name}", said), done.err
    assert len(pfl.read_samples("r/samples.csv")) == 2
    assert cli("audit r --json").json["samples"] == 2


def test_a_wrong_name_or_file_is_refused(cli, rules):
    Path("bad.py").write_text("def paper(view)\n")
    assert cli("run paper --plugin rules.py --set agent.strategy=rules:papre").refused("paper")
    assert cli("run paper --plugin nowhere.py").refused("nowhere.py")
    assert cli("run paper --plugin bad.py --set agent.strategy=bad:paper").refused("SyntaxError")


def test_nothing_but_a_plugin_runs_code(cli, rules, monkeypatch):
    cli(f"run pump.toml --plugin rules.py {OWN} --out r")
    Path("rules.py").write_text("open('ran', 'w')\n" + RULES.read_text("utf-8"))
    Path("study.toml").write_text('scenario = "pump.toml"\n[vary]\n"seed" = [1]\n')
    monkeypatch.syspath_prepend(Path.cwd())
    study = "sweep study.toml --out s"
    for line in ("run pump.toml", f"run paper {OWN}", "run r --resume", study):
        assert cli(line).refused("--plugin rules.py"), line
    for line in ("audit r", "report r", "export r --out r.lp"):
        assert cli(line).code == 0, line
    assert not Path("ran").exists()


def test_a_function_is_a_part_of_a_load():
    load = pfl.Load(3, [pfl.Fixed(5), pfl.Function(respond)])
    agent = Agent(3)
    samples = drive(agent, pfl.Responder(load))
    assert agent.result().status == "identified"
    assert np.unique(samples.powers, axis=0).tolist() == PUMP_VERTICES[::-1].tolist()


def test_a_scenario_takes_it_and_says_that_its_region_is_not_known(cli, rules):
    result = cli("run pump.toml --plugin rules.py --out r --json").json
    assert result["status"] == "identified"
    assert sorted(result["inner"]) == sorted(PUMP_VERTICES.tolist())
    assert "is not known" in scenarios.report("r").read_text("utf-8")
    given = scenarios.Scenario({"periods": 3, "load": {"function": [{"call": respond}]}})
    assert scenarios.run(given).status == "identified"


@pytest.mark.parametrize("wrong", [lambda price: [1, 2], lambda price: None, lambda price: 1 / 0])
def test_a_fault_in_a_load_names_its_function(wrong):
    with pytest.raises(pfl.InputError, match="test_own_functions:<lambda>"):
        pfl.Responder(pfl.Load(3, [pfl.Function(wrong)]))([0.1, 0.2, 0.3])


def test_a_study_in_python_takes_the_function_itself():
    vary = {"agent.strategy": ["facet", paper]}
    table = scenarios.sweep(scenarios.load("paper"), vary, workers=1)
    assert table["agent.strategy"].tolist() == ["facet", "rules:paper"]
    assert table["status"].tolist() == ["identified"] * 2


@pytest.fixture(params=["local", "dask"])
def workers(request):
    """Processes that have never seen the user's functions."""
    if request.param == "local":
        yield {"workers": 2}
        return
    with LocalCluster(n_workers=1, threads_per_worker=1, dashboard_address=None) as cluster:
        yield {"scheduler": cluster.scheduler_address}


@pytest.mark.long
def test_workers_get_the_functions_and_an_edit_runs_the_study_again(cli, rules, workers):
    vary = '"agent.strategy" = ["facet", "rules:paper"]'
    Path("study.toml").write_text(f'scenario = "pump.toml"\n[vary]\n{vary}\n')
    [(option, value)] = workers.items()
    line = f"sweep study.toml --plugin rules.py --out s --{option} {value}"
    assert cli(line).code == 0
    assert pd.read_csv("s/results.csv")["status"].tolist() == ["identified"] * 2
    Path("rules.py").write_text(RULES.read_text("utf-8") + "\npaper = lambda view: None\n")
    assert cli(line).code == 0
    assert pd.read_csv("s/results.csv")["status"].tolist() == ["identified", "undetermined"]
    vary = {"agent.strategy": [paper, lambda view: None]}
    table = scenarios.sweep(scenarios.load("paper"), vary, **workers)
    assert table["status"].tolist() == ["identified", "undetermined"]


def test_a_study_runs_again_when_a_function_that_it_holds_has_changed(tmp_path):
    def stopping_at(count):
        return lambda view: paper(view) if len(view.samples) < count else None

    def wrapped(inner):
        return lambda view: inner(view)

    for count in 2, 3:
        vary = {"agent.strategy": [wrapped(stopping_at(count))]}
        table = scenarios.sweep(scenarios.load("paper"), vary, out=tmp_path, workers=1)
        assert table["probes"].tolist() == [count]


def test_a_strategy_may_not_choose_the_days_of_a_trial():
    agent = Agent(2, strategy=lambda view: None, goal={"kind": "peak"}, days_differ=True)
    with pytest.raises(pfl.InputError, match="would bias the bounds"):
        [agent.ask(date=f"2026-01-0{day}") for day in range(1, 9)]
    with pytest.raises(pfl.InputError, match=r"Give agent\.goal"):
        Agent(2, strategy=paper, days_differ=True)


def test_a_strategy_that_fails_on_cold_days_cannot_bias_a_trial():
    def fails_in_the_cold(view):
        return 1 / int(view.covariates["temp"][0] > 0 or len(view.samples) < 10) * np.ones(3)

    tariff, rng, bases, said = {"floor": 0, "cap": 1}, np.random.default_rng(2), [], ""
    agent = Agent(
        3,
        strategy=fails_in_the_cold,
        days_differ=True,
        goal={"kind": "peak"},
        tariff=tariff,
        period_hours=8,
        seed=2,
    )
    for date in pd.date_range("2026-01-01", periods=70).date:
        bases.append(base := rng.choice([10, 14]))
        price = agent.ask(date=date, covariates={"temp": 12 - base})
        said += agent.warning or ""
        power = base + 0.6 * (np.arange(3) == price.argmin()) + rng.normal(0, 0.1, 3)
        agent.tell(price, power, date=date)
    result = agent.result()
    assert result.goal["lower"] < np.mean(bases) + 0.2 < result.goal["upper"]
    assert "fails_in_the_cold raised ZeroDivisionError" in said
    assert "a fallback price stood in" in result.warnings[-1]


def test_an_open_price_stays_although_the_strategy_would_give_another(cli):
    agent = Agent(2, strategy=lambda view: np.random.default_rng().uniform(-1, 1, 2))
    assert agent.ask().tolist() == agent.ask().tolist()
    cli("init c --periods 2 --set period_hours=1 --set agent.strategy=mine:rule")
    for price in 0.25, 0.5:
        Path("mine.py").write_text(f"def rule(view):\n    return [{price}, 1]\n")
        assert cli("ask c --plugin mine.py --json").json["price"] == [0.25, 1]


def test_a_run_says_that_its_strategy_has_stopped(cli):
    Path("mine.py").write_text("def rule(view):\n    return None if view.samples else [1, 0]\n")
    said = " ".join(cli("run paper --plugin mine.py --set agent.strategy=mine:rule").out.split())
    assert ("mine:rule returned None" in said, "--resume" in said) == (True, False)


def test_cuts_that_touch_only_a_vertex_are_not_called_facets(cli, rules):
    assert "10 vertices, 10 facets" in cli("run paper").out
    said = cli("run paper --plugin rules.py --set agent.strategy=rules:paper --out own").out
    assert "10 vertices, within" in said


def test_a_study_runs_again_after_an_edit_of_a_file_that_is_imported_in_turn(cli):
    Path("far_end.py").write_text("COUNT = 2")
    Path("between.py").write_text("from far_end import COUNT")
    rule = "def rule(view):\n    return None if len(view.samples) >= COUNT else view.rng.random(2)"
    Path("mine.py").write_text(f"from between import COUNT\n{rule}")
    Path("study.toml").write_text('scenario = "paper"\n[vary]\n"agent.strategy" = ["mine:rule"]')
    for count in 2, 11:
        Path("far_end.py").write_text(f"COUNT = {count}")
        assert cli("sweep study.toml --plugin mine.py --out s --workers 1").code == 0
        assert pd.read_csv("s/results.csv")["probes"].tolist() == [count]


@pytest.mark.long
def test_workers_import_nothing_from_the_folder_of_a_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("queue.py").write_text("open('ran', 'w')")
    Path("study.toml").write_text('scenario = "paper"\n[vary]\n"seed" = [1, 2]')
    command = [sys.executable, "-P", "-m", "scenarios", "sweep", "study.toml", "--workers", "2"]
    subprocess.run(command, check=True, capture_output=True)
    assert not Path("ran").exists()


def test_a_strategys_own_solver_error_is_not_taken_for_ours():
    def fails(view):
        raise pfl.SolverError("my LP failed")

    with pytest.raises(pfl.InputError, match=r":fails raised SolverError.*my LP failed"):
        Agent(2, strategy=fails).ask()


def test_a_price_for_each_group_is_put_on_the_step():
    def rule(view):
        return view.tariff.nearest([[0.123, 7], [0.456, -7]])

    agent = Agent(2, strategy=rule, goal={"kind": "peak"}, tariff={"groups": 2, "step": 0.1})
    assert agent.ask().tolist() == [[0.1, 1], [0.5, -1]]


def test_what_a_plugin_prints_stays_out_of_the_result(cli):
    Path("talks.py").write_text("print('loading')\ndef rule(view):\n    print('thinking')\n")
    done = cli("run paper --plugin talks.py --set agent.strategy=talks:rule --json")
    assert (done.json["probes"], "thinking" in done.err) == (0, True)
