"""Blocks, read back by HiGHS and judged against the load's own constraints."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog

import scenarios
from pfl import Responder
from pfl.blocks.builders import of_load, of_points, of_rows
from scenarios.storage.model_file import write_model
from tests.helpers import ROOT, passive, save
from tests.random_loads import costly_battery, plain
from tests.reference import least_cost

EXAMPLES = ROOT / "examples"
RAMPS = [[-1, -1, -1], [-1, 1, 0], [1, -1, 0], [0, -1, 1], [0, 1, -1]], [-150, 30, 30, 30, 30]


def least_by_highs(file, price):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(file)) == highspy.HighsStatus.kOk
    for period, value in enumerate(price, 1):
        highs.changeColCost(highs.getColByName(f"power_{period}")[1], value)
    highs.run()
    optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() if optimal else -np.inf


@pytest.mark.parametrize("suffix", ["lp", "MPS"])
@pytest.mark.parametrize("what", ["inner", "outer"])
def test_both_sets_of_an_identified_plant_give_its_own_least_cost(cli, what, suffix):
    shutil.copytree(EXAMPLES / "data", ".", dirs_exist_ok=True)
    assert cli("run plant.toml --out plant --json").json["status"] == "identified"
    cli(f"export plant --what {what} --out block.{suffix}")
    for price in np.random.default_rng(0).normal(size=(20, 3)):
        own = linprog(price, *RAMPS, bounds=(20, 100)).fun
        assert least_by_highs(f"block.{suffix}", price) == pytest.approx(own, abs=1e-6)
    comment = Path(f"block.{suffix}").read_text("ascii").split("power_1 to")[0]
    assert all(line[0] in "\\*" for line in comment.splitlines())
    assert all(word in comment for word in (f"The {what} set", "Guarantees", "Assumes", "convex"))


def test_day_long_sets_hold_the_true_cost_between_them(cli):
    load = plain(np.random.default_rng(0), 24)
    settings = {"periods": 24, "load": load, "agent": {"max_probes": 60}}
    result = scenarios.run(scenarios.Scenario(settings), out="day")
    for what in ("inner", "outer"):
        cli(f"export day --what {what} --out {what}.lp")
    assert result.block("inner").matrix.shape == (25, 24 + len(result.inner))
    for price in np.random.default_rng(1).normal(size=(5, 24)):
        true = least_cost(load, price)
        assert (
            -np.inf < least_by_highs("outer.lp", price) <= true <= least_by_highs("inner.lp", price)
        )


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("quadratic", [0.0, 0.01])
def test_an_exported_model_runs_as_a_twin_with_the_same_responses(cli, suffix, quadratic):
    rng = np.random.default_rng(1)
    battery = costly_battery(rng, 6, 0.5) | {"energy_value_share": 0, "quadratic_charge": quadratic}
    load = plain(rng, 6) | {"polytope": [{"vertices": rng.normal(size=(4, 6)).tolist()}]}
    load["battery"].append({key: np.asarray(value).tolist() for key, value in battery.items()})
    settings = {"periods": 6, "period_hours": 0.5}
    model = scenarios.Scenario(settings | {"load": load}).load
    write_model(Path("model.toml"), model)
    cli(f"export model.toml --out twin.{suffix}")
    twin = scenarios.Scenario(settings | {"load": {"program": [{"file": f"twin.{suffix}"}]}}).load
    prices = rng.normal(size=(10, 6))
    assert Responder(twin).each(prices) == pytest.approx(Responder(model).each(prices), abs=1e-2)


@pytest.mark.skipif(
    not (shutil.which("glpsol") or "PFL_PROBE_NEEDS_GLPK" in os.environ), reason="needs GLPK"
)
@pytest.mark.parametrize(("suffix", "flag"), [(".lp", "--lp"), (".mps", "--freemps")])
def test_glpk_reads_every_linear_block(tmp_path, suffix, flag):
    paper = scenarios.load("paper")
    blocks = [
        of_points(np.array([[1.0, 2], [3, 2], [2, 2]]), ["A note."], 1),
        of_rows(np.array([[1.0, -1, 2], [0, 1, -3]]), [], 1),
        of_rows(np.empty((0, 3)), [], 1),
        of_load(paper.load, []),
        of_load(paper.replace({"load.battery.0.wear": 0.1}).load, []),
        of_points(np.random.default_rng(0).normal(size=(200, 24)), [], 1),
    ]
    for block in blocks:
        (file := tmp_path / f"block{suffix}").write_text(block.text(suffix))
        done = subprocess.run(["glpsol", "--check", flag, file], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout
        assert f" {len(block.columns)} columns" in done.stdout


def test_what_cannot_be_exported_is_refused(cli):
    cli("run undeclared-noise --out noisy")
    save(passive(3))
    assert cli("export noisy --what outer --out x.lp").refused("not known", "contradict")
    assert cli("export noisy --what model --out x.lp").refused("pfl-probe fit")
    assert cli("export noisy --out x.txt").refused(".lp or .mps")
    assert cli("export days.csv --out x.lp").refused("pfl-probe init")
    assert cli("export noisy --out x.lp").code == 0
    assert cli("export noisy --out x.lp").refused("--force")


@pytest.mark.skipif("PFL_PROBE_NEEDS_PYPSA" not in os.environ, reason="'make test-pypsa' runs it")
def test_the_pypsa_example_gets_the_full_models_cost(tmp_path):
    command = [sys.executable, EXAMPLES / "pypsa_dispatch.py"]
    out = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    full, *learnt = map(float, re.findall(r"cost with .*: (\S+)", out))
    assert "identified in" in out
    assert learnt == pytest.approx([full, full], abs=1e-3)
