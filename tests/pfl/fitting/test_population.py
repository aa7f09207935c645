"""The population: its solver, what it recovers, its groups, its files, and the choice of it."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import nnls

from pfl import Battery, Fixed, InputError, Load, Responder, Samples, fit, predict, read_samples
from pfl.fitting.baselines import Baselines
from pfl.fitting.population import library
from pfl.fitting.population.least_squares import nonnegative
from pfl.fitting.population.model import Population
from pfl.fitting.population.totals import Movable, movable
from pfl.samples import About
from scenarios.summary import model as words
from tests.helpers import ROOT, save


def rms(misses):
    return np.sqrt(np.square(misses).mean())


def cars(prices, arrives=18):
    """100 kW for the three cheapest hours from their arrival to 07:00, planned by sorting."""
    home = (np.arange(24) >= arrives) | (np.arange(24) < 7)
    return 100.0 * (np.where(home, prices, np.inf).argsort().argsort() < 3)


def grouped(days=10, periods=6):
    """Two groups of different sizes, which also follow the temperature."""
    rng = np.random.default_rng(0)
    prices, group = rng.uniform(20, 100, (2 * days, periods)), np.tile([[1.0], [2.0]], (days, 1))
    temp = np.repeat(rng.normal(10, 5, (days, 1)), 2, axis=0)
    powers = group**2 * (50 - 9 * np.tanh((prices - prices.mean(axis=1)[:, None]) / 20) + temp)
    columns = {"group": group, "covariate_temp": temp}
    return Samples(prices, powers + rng.normal(0, 0.3, prices.shape), columns=columns)


@pytest.mark.parametrize("seed", range(5))
def test_nonnegative_least_squares_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    table, wanted = rng.normal(size=(40, 25)) + seed, rng.normal(size=40) + seed
    for guess in None, rng.normal(size=25):
        found = nonnegative(table.T @ table, table.T @ wanted, guess)
        assert found == pytest.approx(nnls(table, wanted)[0], abs=1e-8)


def test_a_known_day_is_not_planned_again(monkeypatch):
    prices, planned, plan = np.random.default_rng(0).uniform(0, 9, (5, 4)), [], library.each_plan
    expected = library.Library(4, 3.0).plans(prices)
    monkeypatch.setattr(library, "each_plan", lambda p, rows: planned.extend(p) or plan(p, rows))
    kept = library.Library(4, 3.0, remember=True)
    kept.plans(prices[:4])
    assert (kept.plans(prices) == expected.astype(np.float32)).all()
    assert len(planned) == 5


def test_cars_are_recovered_at_their_clock_hours_in_any_price_unit():
    rng = np.random.default_rng(0)
    prices = rng.uniform(20, 100, (40, 24))
    powers = 30 + cars(prices) + rng.normal(0, 2, prices.shape)
    prices, powers = np.roll(prices, -16, axis=1) / 1000, np.roll(powers, -16, axis=1)
    found = fit(Samples(prices[:30], powers[:30], about=About(day_starts=16)), model="population")
    assert predict(found, prices[30:], powers[30:]).rmse < 3
    whole, first = found.movable[:2]
    assert (first.kind, first.energy_kwh) == ("cars", pytest.approx(300, rel=0.1))
    assert whole.swing_kw.max() == pytest.approx(100, rel=0.1)
    assert words.movable(whole, 1.0, 16).endswith("at 18:00–07:00")


def test_the_totals_of_one_job():
    devices = library.Library(24, 1.0)
    weights = 10.0 * (np.arange(len(devices)) == np.argmax(devices.kinds == "jobs"))
    price = np.full((1, 24), 5.0)
    price[0, [1, 22]] = 1, 9
    whole, jobs = movable(Population(devices, weights, np.zeros(24)), price, 1.0)
    assert (jobs.kind, whole.energy_kwh, whole.hours) == ("jobs", *map(pytest.approx, (10, 3)))
    assert whole.swing_kw == pytest.approx(10)
    night = Movable("cars", 10, 3, np.array([4.0, 0, 0, 3]))
    assert words.movable(night, 6.0, 0).endswith("at 18:00–06:00")


def test_a_group_with_few_days_borrows_from_another():
    rng = np.random.default_rng(0)
    prices, group = rng.uniform(20, 100, (54, 24)), np.r_[np.tile([1, 2], 4), np.ones(46)]
    powers = cars(prices) + rng.normal(0, 25, prices.shape)
    samples = Samples(prices, powers, columns={"group": group[:, None]})[:34]
    alone = fit(Samples(prices[group == 2], powers[group == 2]), model="population")

    def missed(model):
        # Four days leave the level of each period noisy either way.
        return (predict(model, prices[34:]).power - cars(prices[34:])).std(axis=0).mean()

    assert missed(fit(samples).groups[1]) < 0.7 * missed(alone)


@pytest.mark.long
def test_groups_and_covariates_pass_through_the_model_file(cli):
    save(samples := grouped())
    done = cli("fit days.csv --out model.toml --plot days.png")
    assert all(part in done.out for part in ("Movable", "Estimated", "Group 2", "temp:")), done.err
    assert Path("days.png").read_bytes().startswith(b"\x89PNG")
    found, known = fit(samples), samples.covariates
    own = predict(found, samples.prices, samples.powers, covariates=known, groups=samples.groups)
    assert own.rmse < 0.2 * own.errors.mean_rmse
    stored = cli("predict model.toml days.csv --json").json
    assert np.array(stored["power"]) == pytest.approx(own.power)
    assert stored["errors"] == pytest.approx(own.errors.to_dict())
    assert cli("predict model.toml days.csv --out power.csv").code == 0

    save(replace(samples, columns={"covariate_temp": known["temp"]}), "common.csv")
    each = sum(predict(group, samples.prices, covariates=known).power for group in found.groups)
    assert np.array(cli("predict model.toml common.csv --json").json["power"]) == pytest.approx(
        each
    )
    assert cli("export model.toml --out model.lp").code == 0
    assert (
        cli("run model.toml --set agent.strategy=random --set agent.max_probes=2 --json").json[
            "samples"
        ]
        == 2
    )
    with pytest.raises(InputError, match="group from 1 to 2"):
        predict(found, samples.prices, covariates=known, groups=samples.groups + 1)
    Path("mine.png").write_bytes(b"mine")
    assert cli("fit days.csv --out model.toml --plot mine.png").refused("another --plot")
    assert cli("fit days.csv --out m.toml --model population --losses").refused("batteries")


def test_a_stored_population_predicts_as_it_did(cli):
    shutil.copytree(ROOT / "tests" / "stored" / "format-1-population", ".", dirs_exist_ok=True)
    found = cli("predict model.toml days.csv --json").json
    assert np.array(found["power"]) == pytest.approx(read_samples("predicted.csv").powers)
    assert found["errors"]["ridge_rmse"] < 0.5 * found["errors"]["mean_rmse"]


@pytest.mark.parametrize("periods", [1, 2, 96])
def test_any_number_of_periods(periods):
    prices = np.random.default_rng(0).uniform(-50, 100, (8 if periods < 24 else 4, periods))
    found = fit(Samples(prices, 20.0 * (prices < 0)), model="population")
    assert rms(predict(found, prices).power - 20.0 * (prices < 0)) == pytest.approx(found.rmse)
    assert found.held_out.model_rmse < found.held_out.mean_rmse


@pytest.mark.long
def test_the_choice_follows_the_load():
    rng = np.random.default_rng(0)
    prices, devices = rng.uniform(20, 100, (20, 6)), library.Library(6, 20.0)
    many = devices.plans(prices) @ rng.exponential(1, len(devices))
    found = fit(Samples(prices, many), effort=0.01)
    assert found.model == found.comparison[0]["model"] == "population"
    assert len(found.comparison) > 1
    one = Responder(Load(6, [Fixed(20), Battery(-4, 5, 0, 12, 3)])).each(prices)
    assert fit(Samples(prices, one)).model == "batteries"


def test_ridge_uses_a_telling_covariate_and_is_not_misled_by_another():
    rng = np.random.default_rng(0)
    prices, temp, idle = rng.uniform(size=(80, 4)), *rng.normal(1e3, 50, (2, 80, 1))
    powers = 2 * temp + rng.normal(size=(80, 4))
    found = Baselines.of(prices[:40], powers[:40], {"idle": idle[:40], "temp": temp[:40]})
    assert rms(found.ridge(prices[40:], {"idle": idle[40:], "temp": temp[40:]}) - powers[40:]) < 1.2
