"""Costs in money, and campaigns whose samples file people open and save."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scenarios
from pfl import Samples, read_samples
from pfl.money import Money
from tests.helpers import ROOT, save
from tests.reference import Truth

TARIFF = "--set tariff.floor=0.08 --set tariff.cap=0.45"
TRUTH = Truth.of(scenarios.load("paper").replace({"periods": 3}))


@pytest.fixture
def imported(cli):
    """The example's days, and each one's cost by the exports themselves."""
    shutil.copytree(ROOT / "examples" / "data", ".", dirs_exist_ok=True)
    cli("import --prices prices.csv --meter meter.csv --periods 3 --out days.csv")
    prices = pd.read_csv("prices.csv", sep=";", decimal=",").iloc[:, -1]
    energy = pd.read_csv("meter.csv").iloc[:, -1]
    return (prices * energy).to_numpy().reshape(-1, 24).sum(axis=1)


@pytest.mark.long
def test_the_periods_length_and_the_unit_travel_from_the_import(cli, imported):
    assert f"{imported.mean():.4g} EUR" in cli("audit days.csv").out
    cli(f"init home --periods 3 --history days.csv {TARIFF}")
    cli("fit home/samples.csv --retention 1 --out model.toml")
    Path("days.about.toml").unlink()
    for source, key in ("home", "money_upper"), ("model.toml", "money_metered"):
        found = cli(f"predict {source} days.csv --json").json
        assert (found["money_unit"], found[key]) == ("EUR", pytest.approx(imported, abs=1e-3))
    assert cli("predict home days.csv --json").json["cost_upper"] == pytest.approx(
        imported / 8, abs=1e-3
    )
    assert f"{imported[0]:.4g}" in cli("predict home days.csv --out bracket.csv").out
    written = pd.read_csv("bracket.csv")
    assert written["money_lower"].tolist() == pytest.approx(imported, abs=1e-3)
    assert written["cost_upper"].tolist() == pytest.approx(imported / 8, abs=1e-3)


@pytest.mark.parametrize(
    ("unit", "money"),
    [("EUR/MWh", Money("EUR", 1e-3)), ("p/kWh", Money("p", 1)), ("EUR", Money()), (None, Money())],
)
def test_a_prices_unit_gives_that_of_money(unit, money):
    assert Money.of(unit) == money


def prices_file(row, unit):
    Path("day.csv").write_text(f"price_1,price_2\n{row}\n")
    Path("day.about.toml").write_text(f'price_unit = "{unit}"')


def test_prices_in_another_unit_are_converted_and_another_currency_is_refused(cli):
    prices_file("0.07,0.14", "EUR/kWh")
    settings = {"price_unit": "EUR/MWh", "tariff.floor": -50, "tariff.cap": 400}
    cli(
        "init town --periods 2 --set tariff.band=20",
        *(f"--set={k}={v}" for k, v in settings.items()),
    )
    asked = cli("ask town --around day.csv --json").json["price"]
    assert np.abs(np.array(asked) - [70, 140]).max() <= 20
    paper = scenarios.load("paper").replace(settings | {"agent.max_probes": 0})
    assert paper.replace({"tariff.reference": "day.csv"}).tariff.reference.tolist() == [[70, 140]]
    save(Samples([[0.07, 0.14]], [[130, 150]]), "day.csv")
    scenarios.run(paper, history="day.csv", out="past")
    assert read_samples("past/samples.csv").prices.tolist() == [[70, 140]]
    cli("init kept --periods 2 --history day.csv --set price_unit=EUR/MWh")
    assert read_samples("kept/samples.csv").prices.tolist() == [[70, 140]]
    assert "30.1 EUR a day" in cli("audit day.csv --set price_unit=EUR/MWh").out
    for command in "ask", "audit":
        assert cli(f"{command} kept --set price_unit=EUR/kWh").refused("are in EUR/MWh")
    prices_file("7,14", "p/kWh")
    assert cli("ask town --around day.csv").refused("day.csv", "p/kWh", "EUR/MWh")


WORN = """
periods = 2
period_hours = 0.5
price_unit = "EUR/MWh"
tariff = { floor = -400, cap = 400 }
[[load.battery]]
power_min = -100
power_max = 100
energy_max = 50
wear = 60
"""


@pytest.mark.parametrize(("row", "unit"), [("10,50", "EUR/MWh"), ("0.01,0.05", "EUR/kWh")])
def test_the_bill_of_a_load_that_overpays_lies_in_its_bracket(cli, row, unit):
    Path("worn.toml").write_text(WORN)
    # The spread of 40 does not pay for the wear of 60, so the battery rests and pays nothing.
    prices_file(row, unit)
    assert not cli("run worn.toml --out allowed --set agent.regret=6000").err
    found = cli("predict allowed day.csv --json").json
    assert found["money_lower"][0] <= 0 <= found["money_upper"][0] == pytest.approx(-2 + 6)
    assert found["breach"] is None
    assert "the 6 EUR a day" in " ".join(cli("predict allowed day.csv").out.split())


def test_a_bracket_that_a_breach_spoils_says_so(cli):
    Path("worn.toml").write_text(WORN)
    prices_file("10,50", "EUR/MWh")
    cli("run worn.toml --out ignored --set agent.max_probes=2")
    assert "proves nothing" in cli("predict ignored day.csv").err
    assert "wear" in cli("predict ignored day.csv --json").json["breach"]


def resave(digits, date_format):
    """As a spreadsheet in a German or an American setting would, with a column of notes."""
    file = Path("live/samples.csv")
    text = file.read_text("utf-8-sig") if b";" not in file.read_bytes()[:9] else None
    if text is None:
        return
    header, *rows = csv.reader(text.splitlines())
    if "Notiz" not in header:
        header, rows = [*header, "Notiz"], [[*row, ""] for row in rows]
    for row in rows:
        day = pd.to_datetime(row[0], format="ISO8601" if "-" in row[0] else date_format)
        row[:7] = [
            day.strftime(date_format),
            *(f"{float(x):.{digits}g}".replace(".", ",") for x in row[1:7]),
        ]
        row[7] = row[7] or f"Zähler – m² geprüft; {day:%j}"
    with file.open("w", encoding="cp1252", newline="") as out:
        csv.writer(out, delimiter=";").writerows([header, *rows])


@pytest.mark.parametrize(("digits", "date_format"), [(10, "%d.%m.%Y"), (15, "%m/%d/%Y")])
@pytest.mark.long
def test_a_campaign_survives_a_save_between_any_two_commands(cli, digits, date_format):
    cli("init live --periods 3")
    prices = []
    for day in range(1, 7):
        price = cli("ask live --json").json["price"]
        if prices:
            resave(digits, date_format)
        assert cli("ask live --json").json["price"] == price
        power = ",".join(map(str, TRUTH.respond(price)))
        assert cli(f"tell live --json --date 2026-03-0{day} --power {power}").json["stored"]
        prices.append(price)
        resave(digits, date_format)
        for options in ("", f"--date 2026-03-0{day}", f"--price {','.join(map(str, price))}"):
            assert not cli(f"tell live --json --power {power} {options}").json["stored"]
        assert cli("tell live --power 1,2,3").refused("already has a reading")
    cli("undo live --sample 2")
    assert read_samples("live/samples.csv").prices.tolist() == prices[:1] + prices[2:]
    notes = [pd.read_csv(f"live/{name}.csv")["Notiz"].tolist() for name in ("samples", "withdrawn")]
    assert notes == [[f"Zähler – m² geprüft; 06{n}" for n in days] for days in ("02345", "1")]


def test_lines_of_comment_are_kept_too(cli):
    cli("init live --periods 1")
    Path("live/samples.csv").write_text("Site 7\nprice_1,power_1\n# meter changed\n1,2\n")
    cli("tell live --price -1 --power 5")
    assert Path("live/samples.csv").read_text().startswith("# Site 7\n# meter changed\n")
    assert len(read_samples("live/samples.csv")) == 2


def test_a_campaign_says_what_is_amiss(cli):
    save(Samples([[0.1, 0.3], [0.3, 0.1]], [[5, 0], [0, 5]]))
    assert "No tariff was given" in cli("init live --periods 2 --history days.csv").err
    assert "No tariff was given" in cli("ask live").err
    assert np.min(cli(f"ask live --json {TARIFF}").json["price"]) >= 0.08
    assert "beyond the tariff" in cli("tell live --price 45,8 --power 5,0").err
    said = cli("ask live").out
    assert ("contradict each other" in said, "nothing left" in said) == (True, False)


@pytest.mark.parametrize("edit", ["reversed", "first row deleted", "six decimals"])
def test_rows_that_are_moved_deleted_or_shortened_double_no_sample(cli, edit):
    cli("init live --periods 3")
    for _ in range(5):
        power = ",".join(map(str, TRUTH.respond(cli("ask live --json").json["price"])))
        cli(f"tell live --power {power}")
    table = pd.read_csv("live/samples.csv")
    edited = {"reversed": table[::-1], "first row deleted": table[1:]}.get(edit, table.round(6))
    edited.to_csv("live/samples.csv", index=False)
    assert cli(f"tell live --json --power {power}").json["samples"] == len(edited)
    assert cli("tell live --power 1,2,3").refused("already has a reading")


def test_a_day_whose_date_became_ambiguous_is_not_stored_twice(cli):
    cli("init live --periods 1")
    cli("tell live --price 1 --power 2 --date 2026-03-02")
    Path("live/samples.csv").write_text("date,price_1,power_1\n3/2/2026,1,2\n")
    assert cli("tell live --price -1 --power 5 --date 2026-03-02").refused("already has a sample")


def test_prices_in_another_unit_are_converted_for_a_model_with_wear(cli):
    battery = "[[load.battery]]\npower_min = -1\npower_max = 1\nenergy_max = 1\nwear = 30\n"
    Path("worn.toml").write_text(f'periods = 2\nprice_unit = "€/MWh"\n{battery}', "utf-8")
    Path("day.csv").write_text("price_1,price_2\n0.05,0.2\n")
    Path("day.about.toml").write_text('price_unit = "EUR/kWh"')
    found = cli("predict worn.toml day.csv --json").json
    assert (found["power"], found["money"]) == ([[1, -1]], [pytest.approx(-0.15)])
    Path("day.about.toml").write_text('price_unit = "p/kWh"')
    assert cli("predict worn.toml day.csv").refused("p/kWh", "€/MWh")


@pytest.fixture
def dated(cli):
    """A campaign of four dated days, as a table."""
    cli("init live --periods 3")
    for day in range(1, 5):
        power = ",".join(map(str, TRUTH.respond(cli("ask live --json").json["price"])))
        cli(f"tell live --power {power} --date 2026-03-0{day}")
    return pd.read_csv("live/samples.csv")


@pytest.mark.parametrize("column", ["price_1", "power_1"])
@pytest.mark.parametrize("row", [0, 3])
def test_undo_takes_the_newest_day_of_a_file_that_was_sorted_and_corrected(cli, dated, row, column):
    dated.loc[row, column] += 0.25
    dated[::-1].to_csv("live/samples.csv", index=False)
    assert "of 2026-03-04" in cli("undo live").out
    assert list(pd.read_csv("live/samples.csv")["date"]) == list(dated["date"][:3])


@pytest.mark.parametrize("decimals", [2, 4])
def test_digits_that_a_save_cut_off_are_put_back(cli, dated, decimals):
    dated.round(decimals).to_csv("live/samples.csv", index=False)
    cli("undo live")
    kept = pd.read_csv("live/samples.csv").iloc[:, 1:].to_numpy()
    assert kept == pytest.approx(dated.iloc[:3, 1:].to_numpy(), abs=1e-12)


def test_a_deleted_day_is_not_stored_against_a_later_question(cli, dated):
    cli("ask live")
    dated[:3].to_csv("live/samples.csv", index=False)
    assert cli("tell live --power 1,2,3 --date 2026-03-04").refused("no longer", "--price")
