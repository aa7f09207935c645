"""A load that is the user's own LP or MPS file."""

import gzip
import pickle
from itertools import product

import numpy as np
import pytest

import pfl
import scenarios
from pfl.evidence.allowance import ONLY_THE_HULL
from pfl.loads.region import Region
from scenarios.running.breaches import breach_warning
from scenarios.storage.folder import RunFolder
from tests.reference import Truth, false_claim, vertices_of

PLANT = """\\ A plant that ramps by at most 4 kW
Minimize
 obj: 0 a
Subject To
 up1: b - a <= 4
 down1: b - a >= -4
 ramp2: -4 <= c - b <= 4
 output: a + b + c >= 9
Bounds
 0 <= a <= 10
 0 <= b <= 10
 1 <= c <= 8
End
"""
STEPS = np.diff(np.eye(3), axis=0)
CORNERS = vertices_of(
    np.vstack([STEPS, -STEPS, -np.ones(3), np.eye(3), -np.eye(3)]),
    np.array([4, 4, 4, 4, -9, 10, 10, 8, 0, 0, -1.0]),
)
MPS = """NAME plant
OBJSENSE
    MAX
ROWS
 N gain
 L both
COLUMNS
    power_1 gain 2 both 1
    power_2 both 1
RHS
    rhs both 5
BOUNDS
 UP bound power_1 4
ENDATA
"""
SWITCHED = """min
 obj:
st
 power_1 - 1e7 on <= 0
 power_1 - 3 on >= 0
 power_2 + 2 on = 2
bounds
 power_1 <= 5
binary
 on
end
"""


def scenario_of(folder, text=PLANT, power=("a", "b", "c"), periods=3, **settings):
    (folder / "plant.lp").write_text(text, "utf-8")
    load = {"program": [{"file": "plant.lp", "power": power and list(power)}]}
    return scenarios.Scenario({"periods": periods, "load": load} | settings, folder / "s.toml")


@pytest.mark.parametrize("ties", ["vertex", "random"])
def test_a_ramp_limited_plant_is_identified(tmp_path, ties):
    result = scenarios.run(scenario_of(tmp_path, environment={"ties": ties}))
    assert result.status.value == "identified"
    assert false_claim(result, Truth({"polytope": [{"vertices": CORNERS}]}, 3)) is None
    assert np.abs(CORNERS[:, None] - result.inner).max(axis=2).min(axis=1).max() < 1e-7
    assert "proves nothing" not in result.reason
    assert ONLY_THE_HULL not in result.assumptions


def test_tied_responses_are_cheapest_and_forget_earlier_prices(tmp_path):
    load = scenario_of(tmp_path).true_load()
    prices = np.array(list(product([-1.0, 0.0, 1.0], repeat=3)))
    respond = pfl.Responder(load)
    powers = respond.each(prices)
    assert (prices * powers).sum(axis=1) == pytest.approx((prices @ CORNERS.T).min(axis=1))
    assert (respond.each(prices[::-1])[::-1] == powers).all()
    drawn = np.array([respond([1, 1, 1], np.random.default_rng(seed)) for seed in range(3)])
    assert drawn.sum(axis=1) == pytest.approx(9)
    assert np.ptp(drawn, axis=0).max() > 0.1
    nearest = Region(load, np.ones(3), 2.0).nearest(np.full(3, 5.0), True, np.ones(3))
    assert nearest == pytest.approx([3, 3, 3])


def test_a_maximised_objective_is_weighed_against_the_bill(tmp_path):
    file = tmp_path / "PLANT.MPS.GZ"
    file.write_bytes(gzip.compress(MPS.replace("\n", "\r\n").encode("utf-8-sig")))
    load = pfl.Load(2, [pfl.ProgramFile(file), pfl.Fixed(1)], period_hours=0.5)
    assert pfl.predict(load, [[3.9, 1], [4.1, 1]]).power.tolist() == [[5, 1], [1, 1]]
    assert pfl.Responder(load.without_own_costs())([3.9, 1]).tolist() == [1, 1]


def test_a_column_that_is_named_twice_counts_twice(tmp_path):
    text = "min\n a + 2 a\nst\n a + a + b <= 2\nsos\nend"
    load = scenario_of(tmp_path, text, "ab", 2).true_load()
    assert pfl.predict(load, [[-2.9, 1], [-3.1, 1]]).power.tolist() == [[0, 0], [1, 0]]


def test_a_quadratic_objective_counts(tmp_path):
    text = "min\n [ 2 a ^ 2 + 2 a * b + 2 b ^ 2 ] / 2\nst\n a + b <= 9\nend"
    load = scenario_of(tmp_path, text, "ab", 2).true_load()
    assert pfl.Responder(load)([-4, -5]) == pytest.approx([1, 2], abs=1e-5)


def test_an_objective_is_a_breach_unless_it_is_constant_or_regret_covers_it(tmp_path):
    scenario = scenario_of(tmp_path, PLANT.replace("0 a", "0.5 c"))
    assert "agent.regret = 3.5 would" in breach_warning(scenario)
    assert breach_warning(scenario.replace({"agent.regret": 3.5})) is None
    constant = PLANT.replace("0 a", "7 one + 2").replace("End", " one = 1\nEnd")
    assert breach_warning(scenario_of(tmp_path, constant)) is None


@pytest.mark.parametrize("ties", ["vertex", "random"])
def test_integers_give_the_hull_and_the_result_says_so(tmp_path, ties):
    scenario = scenario_of(tmp_path, SWITCHED, None, 2, environment={"ties": ties})
    result = scenarios.run(scenario, out=tmp_path / "run")
    assert result.status.value == "identified"
    assert sorted(result.inner.round(9).tolist()) == [[0, 2], [3, 0], [5, 0]]
    assert ONLY_THE_HULL in RunFolder(tmp_path / "run").result()["assumptions"]
    assert "proves nothing" not in result.reason
    assert "no on/off devices" not in " ".join(result.assumptions)
    between = pfl.predict(scenario.load, [[1, 1]], [[1.5, 1]])
    assert between.outside == {0: pytest.approx(2.5)}


# One job of 30 kW that takes one whole period: a mix would spread it, at 10 kW.
JOB = """min
 obj:
st
 x + y + z = 1
 a - 30 x = 0
 b - 30 y = 0
 c - 30 z = 0
binary
 x y z
end
"""


@pytest.mark.parametrize("noise", [{}, {"resolution_kw": 0.1}, {"meter_kw": 0.05}])
def test_with_integers_a_schedule_is_one_that_was_metered(tmp_path, noise):
    settings = {"noise": noise, "environment": {"ties": "random"}}
    goal = scenarios.run(
        scenario_of(tmp_path, JOB, agent={"goal": {"kind": "peak"}}, **settings)
    ).goal
    assert goal["lower"] <= 30 <= goal["upper"] <= 30.5
    assert sorted(goal["schedule"]) == pytest.approx([0, 0, 30], abs=goal["margin"] + 1e-9)
    assert not goal["settled"]
    assert noise or "on/off devices" in goal["obstacle"]


def test_no_summary_calls_a_mix_feasible_with_on_off_devices(cli, tmp_path):
    scenarios.run(scenario_of(tmp_path, JOB, agent={"tolerance": 0.01}), out="job")
    audit = "audit job/samples.csv --set agent.on_off=true"
    for done in cli("audit job --first 2"), cli(f"{audit} --first 2"):
        assert "perhaps no mix" in " ".join(done.out.split())
        assert "surely feasible" not in done.out
    peak = " ".join(cli(f"{audit} --set agent.goal.kind=peak").out.split())
    assert "down to 30 kW, and no schedule gets below 9.99" in peak
    assert "A profile that was metered" in peak
    track = f"{audit} --set agent.goal.kind=track --set agent.goal.target=[0,30,0] --json"
    assert cli(track).json["goal"]["settled"]
    assert cli("report job").code == 0
    assert "surely feasible" not in (tmp_path / "job" / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (PLANT, "", "is empty"),
        (PLANT, "hello", "does not begin with Minimize"),
        ("End", "", "last line is not End"),
        ("b - a <= 4", "b - a + 1 <= 4", "line 5"),
        ("b - a <= 4", "b a <= 4", "line 5"),
        ("b - a <= 4", "b - 1,5 a <= 4", "line 5"),
        ("b - a <= 4", "b − a <= 4", "line 5"),
        (">= 9", ">= 99", "infeasible"),
        ("0 a", "- spare", "objective of .* is unbounded"),
        ("0 a", "[ a * b ] / 2", "not convex"),
        (PLANT, "min\nst\n a + c <= 1\n b >= 0\nend", "period 2, 'b', unbounded"),
        (" c ", " C ", "no column 'c'.*nearest names are 'C'"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, old, new, said):
    with pytest.raises(pfl.InputError, match=said):
        scenario_of(tmp_path, PLANT.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new"), [("both 5", "bath 5"), ("both 5", "both 5,5"), ("ENDATA", "")]
)
def test_a_bad_mps_file_is_refused(tmp_path, old, new):
    (tmp_path / "a.mps").write_text(MPS.replace(old, new))
    with pytest.raises(pfl.InputError, match="not a valid MPS"):
        pfl.Load(2, [pfl.ProgramFile(tmp_path / "a.mps")])


@pytest.mark.parametrize(("power", "said"), [("ab", "2 columns"), ("aba", "'a' twice")])
def test_each_period_needs_a_column_of_its_own(tmp_path, power, said):
    with pytest.raises(pfl.InputError, match=said):
        scenario_of(tmp_path, power=power)


def test_a_program_can_join(tmp_path):
    scenario = scenario_of(tmp_path).replace({"load.program.0.joins": 3})
    drawn = [pfl.Responder(scenario.load_on(day))([-1, -1, -1]).tolist() for day in (2, 3)]
    assert drawn == [[0, 0, 0], [10, 10, 8]]


def test_a_run_folder_stands_without_the_original(tmp_path):
    scenario, out = scenario_of(tmp_path), tmp_path / "run"
    scenarios.run(scenario.replace({"agent.max_probes": 4}), out=out)
    other = scenario_of(tmp_path, PLANT.replace(">= 9", ">= 8"), agent={"max_probes": 4})
    with pytest.raises(pfl.InputError, match="differs in 'load'"):
        scenarios.run(other, out=out, resume=True)
    (tmp_path / "plant.lp").unlink()
    out = out.rename(tmp_path / "moved")
    longer = scenarios.load(out).replace({"agent.max_probes": 500})
    resumed = scenarios.run(longer, out=out, resume=True)
    assert resumed.inner.tolist() == scenarios.run(scenario).inner.tolist()
    scenarios.run(other, out=out, force=True)
    assert [">= 8" in copy.read_text() for copy in out.glob("*.lp")] == [True]


def test_a_study_carries_its_programs_and_notices_a_change(tmp_path):
    scenario, out, varied = scenario_of(tmp_path), tmp_path / "study", tmp_path / "other.lp"
    (tmp_path / "plant.lp").unlink()
    # As a worker on another computer gets it.
    scenario = pickle.loads(pickle.dumps(scenario))
    vary, counts = {"load.program.0.file": [varied]}, []
    for text in ("min\nst\n a + b + c <= 1\nend", "min\nst\n a + b <= 1\n c <= 1\nend"):
        varied.write_text(text)
        counts += scenarios.sweep(scenario, vary, out=out, workers=1)["vertices"].tolist()
        assert {text, PLANT} <= {copy.read_text() for copy in out.glob("*.lp")}
    assert counts == [4, 6]
    with pytest.raises(pfl.InputError, match="another study"):
        scenarios.sweep(scenario_of(tmp_path, PLANT.replace(">= 9", ">= 8")), vary, out=out)
