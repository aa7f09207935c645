"""Fitting and probing batteries with losses and costs of their own."""

from dataclasses import replace

import numpy as np
import pytest

import scenarios
from agent import Agent
from environment.day_ahead import day_ahead_prices
from pfl import Battery, Fixed, InputError, Load, Responder, Samples, Tariff, fit, predict
from pfl.fitting.lossy.days import Units
from pfl.fitting.lossy.model import COLUMNS, Model
from tests.helpers import drive

PRICES = day_ahead_prices(70, 12, -100, 400)
WORN = Battery(-40, 50, 0, 120, 30, 1.0, 0.93, 0.93, wear=12)


def samples_of(battery, count=30):
    load = Load(12, [Fixed(np.linspace(60, 90, 12)), battery])
    return Samples(PRICES[:count], Responder(load).each(PRICES[:count])), load


def error_of(model, load):
    return np.abs(Responder(model).each(PRICES[40:]) - Responder(load).each(PRICES[40:])).mean()


@pytest.mark.parametrize("seed", range(4))
def test_the_jacobian_is_that_of_finite_differences(seed):
    rng = np.random.default_rng(seed)
    days = Units.of(samples := samples_of(WORN, 8)[0], {}).days(samples, {})
    usual = [0.4, 0.5, -0.1, 1.3, 0.2, 0.8, 0.5, 0.98, 0.93, 0.1, 0.3, 0.2, 0.4, 0.3]
    model = replace(Model.blank(days), batteries=usual * rng.uniform(0.9, 1, (1, COLUMNS)))
    moved = [replace(model, batteries=model.batteries + step) for step in 1e-7 * np.eye(COLUMNS)]
    slopes = [(other.respond(days, 0.05) - model.respond(days, 0.05)) / 1e-7 for other in moved]
    assert model.derive(days, 0.05) == pytest.approx(np.stack(slopes, axis=2), abs=1e-3)


@pytest.mark.long
def test_efficiency_and_wear_are_found_and_nothing_else():
    samples, load = samples_of(WORN)
    found = fit(samples)
    (battery,) = found.load.batteries
    assert battery.efficiency_charge * battery.efficiency_discharge == pytest.approx(0.93**2, 1e-4)
    assert battery.wear == pytest.approx(12, abs=1)
    assert (found.load.own_costs, battery.retention) == (["wear"], 1)
    assert error_of(found.load, load) < 0.3
    assert "losses" not in fit(samples, retention=[1], bounds="constant").structure
    assert fit(samples, retention=[1], losses=True).rmse < 1e-3


@pytest.mark.long
def test_a_quadratic_cost_and_an_end_value_are_found():
    samples, load = samples_of(replace(WORN, quadratic_discharge=0.3, energy_value=70))
    found = fit(samples, batteries=1)
    assert found.load.batteries[0].quadratic_discharge == pytest.approx(0.3, rel=1e-3)
    assert error_of(found.load, load) < 0.01


@pytest.mark.long
def test_an_ideal_load_gets_the_ideal_model_with_or_without_covariates():
    samples, _ = samples_of(Battery(-40, 50, 0, 120, 30, 0.97))
    assert fit(samples).load.fleet.ideal.all()
    rng = np.random.default_rng(0)
    known = {"temp": rng.normal(20, 5, (30, 12)), "holiday": rng.integers(2, size=30)}
    added = 2 * known["temp"] - np.outer(known["holiday"], np.arange(12))
    found = fit(
        Samples(samples.prices, samples.powers + added)[:24],
        covariates={name: values[:24] for name, values in known.items()},
    )
    assert found.load.fleet.ideal.all()
    later = predict(found, samples.prices[24:], covariates={k: v[24:] for k, v in known.items()})
    assert later.power == pytest.approx((samples.powers + added)[24:], abs=1e-3)
    with pytest.raises(InputError, match="constant bounds"):
        fit(samples, covariates=known, bounds="varying")


@pytest.mark.long
def test_tied_prices_do_not_let_a_model_peek_at_the_held_out_days():
    rng = np.random.default_rng(0)
    found = fit(Samples(np.ones((40, 6)), rng.normal(size=(40, 6))), effort=0.05)
    assert min(row["held_out_rmse"] for row in found.comparison) > 0.95


def test_the_agent_learns_a_worn_battery_from_its_number_alone():
    load = samples_of(WORN)[1]
    agent = Agent(12, tariff=Tariff(-100, 400, reference=PRICES[:40]), batteries=1, max_probes=40)
    drive(agent, Responder(load))
    result = agent.result()
    assert result.prior["status"] == "confirmed"
    assert result.model.batteries[0].wear == pytest.approx(12, abs=0.1)
    assert error_of(result.model, load) < 0.01


@pytest.mark.long
def test_the_grid_battery_is_learnt():
    result = scenarios.run("grid-battery")
    assert (result.prior["status"], result.probes <= 35) == ("confirmed", True)
    assert result.model.batteries[0].wear == pytest.approx(15, abs=0.1)


@pytest.mark.long
def test_a_capacity_that_no_probe_has_filled_is_not_confirmed():
    load = Load(4, [Battery(-20, 20, [0, 0, 0, 17], 58, 17, 1.0, 0.95, 0.95, wear=7)])
    days = np.random.default_rng(4).uniform(20, 120, (30, 4))
    agent = Agent(4, tariff=Tariff(-50, 400, reference=days, band=20), batteries=1, max_probes=40)
    drive(agent, Responder(load))
    assert Responder(agent.result().model).each(days) == pytest.approx(
        Responder(load).each(days), abs=1e-3
    )


@pytest.mark.long
def test_few_days_get_losses_only_for_an_exact_fit_and_many_covariates_prove_nothing():
    assert fit(samples_of(WORN, 3)[0], batteries=1).rmse < 1e-3
    rng = np.random.default_rng(0)
    known = {f"x{letter}": rng.normal(size=8) for letter in "abcdefghijkl"}
    found = fit(Samples(*rng.normal(size=(2, 8, 4))), covariates=known, batteries=0)
    assert any("Too few" in warning for warning in found.warnings)
