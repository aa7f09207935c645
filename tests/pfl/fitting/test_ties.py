"""Loads that spread their power where prices tie."""

from pathlib import Path

import numpy as np
import pytest

from environment.day_ahead import day_ahead_prices
from pfl import Battery, Load, Responder, Samples
from pfl.fitting.ties import responses, ties_of
from tests.random_loads import costly_battery
from tests.reference import storage_optimum


@pytest.mark.parametrize("seed", range(20))
def test_the_centre_costs_as_little_as_an_independent_lp(seed):
    rng = np.random.default_rng(seed)
    periods, hours = int(rng.choice([1, 3, 8, 24])), rng.choice([1.0, 0.25, 2.0])
    part, price = costly_battery(rng, periods, hours), rng.normal(0.5, 2, periods).round()
    (power,) = responses(Load(periods, [Battery(**part)], hours), price[None], "centre")
    best = storage_optimum(part, price, hours)[0]
    assert storage_optimum(part, price, hours, power, near=1e-3)[0] == pytest.approx(best, abs=1e-2)


def test_the_centre_of_a_free_hour_is_halfway():
    load = Load(1, [Battery(0, 10, -1e6, 1e6, efficiency_charge=0.9)])
    assert responses(load, np.zeros((1, 1)), "centre") == pytest.approx(5, abs=1e-3)


def test_a_fit_learns_how_the_load_breaks_ties_and_predicts_so(cli):
    load = Load(12, [Battery(-40, 50, 0, 120, 30, 1.0, 0.93, 0.93, wear=12)])
    prices = day_ahead_prices(32, 12, -100, 400)
    prices[-2:] = np.eye(12)[[0, 8]] * [[30], [300]]
    assert ties_of(load, Samples(prices, Responder(load).each(prices))) == "vertex"
    days = Samples(prices, responses(load, prices, "centre"))
    header = ",".join(f"{name}_{t}" for name in ("price", "power") for t in range(1, 13))
    np.savetxt("days.csv", np.hstack([prices, days.powers]), "%.10g", ",", "\n", header, "", "")
    assert "spreads" in cli("fit days.csv --batteries 1 --losses --out model.toml").out
    assert cli("predict model.toml days.csv --json").json["rmse"] < 0.1
    Path("model.toml").write_text(Path("model.toml").read_text().replace('"centre"', '"vertex"'))
    assert cli("predict model.toml days.csv --json").json["rmse"] > 1
