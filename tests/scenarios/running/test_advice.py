"""What a command advises works as printed, and settings that mislead are noticed."""

import re
from pathlib import Path

import numpy as np
import pytest

import scenarios
from pfl import InputError, Responder

VANS = {"count": 2, "power_max": 4, "energy_max": 40, "charge_needed": 1, "arrives": 18}


def commands(done):
    return re.findall(r"^ +pfl-probe (.*)", done.out, re.MULTILINE)


def depot(**changes):
    return scenarios.Scenario({"periods": 24, "load": {"fleet": [VANS | changes]}})


def test_each_advised_setting_reconciles_a_run_whose_agent_has_its_own_noise(cli):
    advised = commands(cli("run undeclared-noise --out run"))
    audits = [line for line in advised if line.startswith("audit")]
    assert len(audits) == 3
    assert all(cli(f"{line} --json").json["status"] != "inconsistent" for line in audits)


def test_advice_replaces_a_setting_that_was_too_small(cli):
    Path("days.csv").write_text("price_1,power_1\n1,100\n1,99\n")
    advised = commands(cli("audit days.csv --set agent.regret=0.1"))[0]
    assert advised.count("agent.regret") == 1
    assert cli(f"{advised} --json").json["status"] != "inconsistent"


def test_the_next_step_under_a_band_takes_a_market_price(cli):
    (step,) = commands(
        cli("init town --periods 2 --set agent.goal.kind=peak --set tariff.band=0.2")
    )
    Path("MARKET.csv").write_text("price_1,price_2\n0.5,0.1\n")
    assert cli(f"{step} --json").json["price"] == pytest.approx([0.5, 0.1], abs=0.21)


def test_a_tolerance_beyond_the_noise_is_replaced_by_one_that_is_met(cli):
    step = commands(cli("run paper --set noise.meter=0.002 --set agent.max_probes=40 --out run"))[0]
    assert cli(f"{step} --json").json["status"] == "identified"


def test_vans_that_stay_over_midnight_charge_in_the_cheapest_hours_of_the_night():
    power = Responder(depot(departs=7).load)(np.arange(1.0, 25))
    assert power == pytest.approx([8] * 7 + [0] * 11 + [8] * 3 + [0] * 3)
    with pytest.raises(InputError, match="can only charge"):
        depot(departs=7, power_min=-4)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("--set load.fleet.0.departs=31", "next morning's hour"),
        ("--set period_hours=0.05", "never charge"),
        ("--set agent.tolerance=5", "not kW"),
        ("--set agent.tolerance=0.1 --set agent.goal.kind=peak", "agent.goal.tolerance_kw"),
    ],
)
@pytest.mark.long
def test_a_setting_that_misleads_is_named_before_the_first_probe(cli, settings, words):
    small = "run ev-fleet --set load.fleet.0.count=2 --set agent.max_probes=1"
    assert words in cli(f"{small} {settings}").err
    assert words not in cli(small).err


def test_a_table_in_the_wrong_place_is_shown_its_place():
    with pytest.raises(InputError, match=r"agent\.goal"):
        scenarios.Scenario({"periods": 2, "goal": {"kind": "peak"}})
