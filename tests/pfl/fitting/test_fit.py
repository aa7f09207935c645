from pathlib import Path

import numpy as np
import pytest

import scenarios
from pfl import Battery, Fixed, Load, Responder, Samples, fit, predict
from pfl.files.samples_file import Days
from pfl.fitting.ideal.parameters import Parameters, layout
from pfl.geometry.frame import Frame
from pfl.loads._greedy import normal_equations
from tests.helpers import (
    TRUE_RETENTIONS,
    day_long,
    passive,
    save,
    table_of,
)
from tests.random_loads import plain
from tests.reference import Truth, least_cost


@pytest.mark.parametrize("seed", range(30))
def test_the_greedy_plan_is_the_optimum_and_its_jacobian_is_right(seed):
    rng = np.random.default_rng(seed)
    periods = int(rng.integers(1, 9))
    shape = layout(periods, 2, "varying", True)
    # Wild enough that some energy bounds cannot be met.
    free = np.where(
        shape.lower < 0,
        rng.normal(-0.5, 1, len(shape.first)),
        rng.uniform(0.5, 1, len(shape.first)),
    )
    prices, misses = rng.normal(size=(2, 6, periods))

    def parameters(free):
        return Parameters(periods, np.append(free, 0.3)[shape.columns])

    found = parameters(free)
    load = table_of(found.load(Frame(np.zeros(periods), 1.0), 1.0))
    costs = (found.respond(prices) * prices).sum(axis=1)
    assert costs == pytest.approx([least_cost(load, price) for price in prices], abs=1e-6)
    steps = 1e-7 * np.eye(len(free))
    slopes = [
        (parameters(free + step).respond(prices) - found.respond(prices)).ravel() for step in steps
    ]
    columns = shape.columns[2 * periods :].reshape(2, -1)
    square, gradient = normal_equations(
        prices,
        found.batteries,
        columns,
        shape.columns[: 2 * periods],
        1 + 0 * misses,
        misses,
        len(free),
    )
    jacobian = np.array(slopes).T / 1e-7
    assert square == pytest.approx(jacobian.T @ jacobian, rel=1e-3, abs=1e-4)
    assert gradient == pytest.approx(jacobian.T @ misses.ravel(), rel=1e-3, abs=1e-4)


@pytest.mark.parametrize(
    ("first", "losses"),
    [(20, [185.8235, 171.2972, 0]), (50, [742.2424, 416.8740, 0]), (200, [2874.18, 1831.2853, 0])],
)
def test_the_published_least_losses(cli, shared, first, losses):
    for retention, loss in zip(["1", "1,0.95", "0.95,0.9,0.85,0.88"], losses, strict=True):
        line = f"fit --first {first} --retention {retention} --out model.toml --json"
        found = cli(line, shared / "paper_samples.csv").json
        assert (found["loss"], found["optimal"]) == (pytest.approx(loss, abs=1e-4), True)


@pytest.mark.parametrize("norm", ["l1", "l2"])
def test_the_loss_and_region_e_are_those_of_the_written_model(cli, norm):
    save(samples := passive(40))
    found = cli(f"fit days.csv --retention 1 --norm {norm} --out model.toml --json").json
    truth = Truth.of(scenarios.load("model.toml"))
    misses = np.array([truth.respond(price) for price in samples.prices]) - samples.powers
    assert found["loss"] == pytest.approx((np.abs(misses) ** int(norm[1])).sum())
    beyond = -(samples.prices * misses).sum(axis=1) / np.linalg.norm(samples.prices, axis=1)
    assert found["beyond_outer"] == pytest.approx(beyond.max())
    assert found["optimal"]
    assert cli("run model.toml --json").json["status"] == "identified"


@pytest.mark.parametrize(("periods", "retention"), [(1, [1]), (2, [1]), (2, [1, 0.9]), (3, [1])])
def test_the_milp_of_the_paper_agrees(periods, retention):
    samples = passive(8, periods=periods)
    reference, fast = (fit(samples, retention=retention, method=m) for m in ("kkt", "auto"))
    assert reference.optimal
    assert fast.loss == pytest.approx(reference.loss, rel=1e-3, abs=1e-4)
    assert fast.optimal == (periods < 3 or fast.loss < 1e-4)


@pytest.mark.parametrize("norm", ["l1", "l2"])
def test_answers_from_the_middle_of_a_tie_cost_nothing(norm):
    load, rng = scenarios.load("paper").load, np.random.default_rng(0)
    prices = [[0, 1], [1, 0], [-1, 0], [0.9, 1], [0.9, 1], [-0.85, -1], *rng.normal(size=(9, 2))]
    samples = Samples(prices, [Responder(load)(price, rng) for price in prices])
    found = fit(samples, retention=TRUE_RETENTIONS, norm=norm)
    assert (found.loss, found.outside) == (pytest.approx(0, abs=1e-5), {})


@pytest.mark.parametrize("seed", range(10))
def test_two_batteries_over_a_day_are_recovered_from_thirty_samples(seed):
    samples, retention = day_long(seed, 30)
    found = fit(samples, retention=retention)
    assert (found.loss, found.optimal) == (pytest.approx(0, abs=1e-5), True)
    assert found.beyond_outer < 1e-6


@pytest.mark.long
def test_cross_validation_finds_the_structure(cli):
    samples, retention = day_long(0, 50, batteries=1, periods=8)
    save(samples[:40])
    save(samples[40:], "later.csv")
    found = cli("fit days.csv --out model.toml --json").json
    assert found["retention"] == pytest.approx(retention)
    assert [row["model"] for row in found["comparison"] if row["chosen"]] == ["constant bounds"]
    later = cli("predict model.toml later.csv --json").json
    assert (later["rmse"], later["outside"]) == (pytest.approx(0, abs=1e-6), [])
    assert "chosen" in cli("fit days.csv --out model.toml").out


@pytest.mark.long
def test_the_vertex_model_wins_where_no_battery_can():
    rng = np.random.default_rng(0)
    corners, prices = rng.normal(size=(3, 4)), rng.normal(size=(30, 4))
    found = fit(Samples(prices, corners[(prices @ corners.T).argmin(axis=1)]), effort=0.03)
    assert found.structure == "the vertex model (5)"
    assert np.sort(found.load.polytopes[0].vertices, axis=0) == pytest.approx(
        np.sort(corners, axis=0)
    )


@pytest.mark.long
def test_both_parts_of_theorem_3_and_the_test_of_the_prior():
    clean, rng = passive(6400), np.random.default_rng(1)
    noisy = Samples(clean.prices, clean.powers + rng.normal(0, 10, clean.powers.shape))
    errors, excess = [], []
    for count in (100, 6400):
        fits = [fit(s[:count], retention=[1], norm="l2", meter_noise_kw=10) for s in (noisy, clean)]
        regions = [Truth(table_of(found.load), 2).cost(clean.prices) for found in fits]
        errors.append(np.abs(regions[0] - regions[1]).max())
        excess.append(abs((fits[0].loss - fits[1].loss) / count - 2 * 10**2))
        assert fits[0].noise_test.rejected
    assert errors[1] < min(errors[0] / 3, 1)
    assert excess[1] < min(excess[0], 20)
    right = fit(noisy[:1600], retention=TRUE_RETENTIONS, norm="l2", meter_noise_kw=10).noise_test
    assert (right.f, right.trace, right.rejected) == (pytest.approx(200, rel=0.1), 200, False)


def test_days_outside_the_model_are_listed_with_their_distance():
    load = Load(2, [Fixed(10), Battery(-5, 5, 0, 8)])
    found = predict(load, [[-1, -2]] * 3, [[13, 15], [12, 12], [16, 15]])
    assert found.power.tolist() == [[13, 15]] * 3
    assert found.outside == {2: pytest.approx(3)}
    assert found.rmse == pytest.approx(np.sqrt(19 / 6))


def test_predict_writes_responses_and_keeps_other_files(cli):
    Path("prices.csv").write_text(Days(np.array([[1.0, -1.0]]), None).to_csv())
    assert "130, 560" in cli("predict paper prices.csv --out power.csv").out
    assert Path("power.csv").read_text().endswith("1.0,-1.0,130.0,560.0\n")
    assert cli("predict paper prices.csv --out power.csv").refused("--force")
    assert cli("predict retail prices.csv").refused("2 periods", "3")


def test_hard_cases_give_a_valid_model_with_a_warning_or_a_refusal(cli):
    rng = np.random.default_rng(0)
    save(Samples(rng.normal(size=(6, 6)), rng.normal(size=(6, 6))))
    for options in ("--batteries 2 --time-limit 0", "--time-limit 0"):
        done = cli(f"fit days.csv {options} --out model.toml")
        assert all(words in done.err for words in ("time limit", "contradict"))
        assert scenarios.load("model.toml").load.periods == 6
    assert "Too few samples" in cli("fit days.csv --first 2 --retention 1 --out model.toml").err
    assert cli("fit days.csv --first 2 --out model.toml").refused("needs 4")
    assert cli("fit days.csv --retention 1.5 --out model.toml").refused("retention")
    assert cli("fit days.csv --method kkt --out model.toml").refused("--retention")
    assert cli("fit days.csv --retention 1 --out days.csv").refused("not a fitted model")


def test_positive_prices_claim_no_room_to_consume_more():
    rng = np.random.default_rng(3)
    load = scenarios.Scenario({"periods": 6, "load": plain(rng, 6)}).load
    prices = rng.uniform(0.1, 1, (25, 6))
    found = fit(Samples(prices, Responder(load).each(prices)), retention=load.fleet.retention)
    assert (found.load.adjustable, found.optimal) == ([], True)
