"""All that surrounds the choice of a model: covariates, baselines, bands and the data sheet."""

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import zscore

import scenarios
from pfl import Battery, Fixed, InputError, Load, Responder, Samples, fit, predict, read_samples
from pfl.files.covariates_file import as_covariates
from pfl.files.samples_file import Days
from pfl.fitting import identification
from pfl.fitting.band import Band
from pfl.fitting.baselines import Baselines
from pfl.fitting.covariates import Effect
from pfl.fitting.data_sheet import data_sheet
from pfl.fitting.trials import Choice
from tests.helpers import save

IDEAL = Battery(-4, 5, 0, 12, 3)
LOSSY = replace(IDEAL, efficiency_charge=0.9, efficiency_discharge=0.95, wear=8.0)
MARCH = ("2026-03-01", "2026-03-02")


def days_of(load, count, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    prices = rng.uniform(5, 100, (count, load.periods)) * rng.uniform(0.3, 2, (count, 1))
    powers = Responder(load).each(prices) + rng.normal(0, noise, prices.shape)
    dates = tuple(str(date(2026, 3, 1) + timedelta(day)) for day in range(count))
    return Samples(prices, powers, dates)


@pytest.fixture
def chosen(monkeypatch):
    """Makes the search return a given model, so that the report on it can be checked exactly."""

    def use(load, effects=(), moved=lambda covariates: 0.0):
        def choose(samples, covariates, *_):
            rows = np.arange(len(samples))
            folds = [(np.setdiff1d(rows, test), test) for test in np.array_split(rows, 4)]
            misses = Responder(load).each(samples.prices) + moved(covariates) - samples.powers
            named = {"structure": "a given load", "method": "descent", "norm": "l2"}
            held = [misses[test] for _, test in folds]
            return Choice(load=load, effects=effects, folds=folds, misses=held, **named)

        monkeypatch.setattr(identification, "choose", choose)

    return use


def ridge(prices, powers, later):
    """By the normal equations, leaving out one day after another to choose the penalty."""
    inputs, wanted = (np.c_[np.ones(len(p)), zscore(p, axis=1)] for p in (prices, later))

    def weights(rows, penalty):
        square = inputs[rows].T @ inputs[rows] + np.diag([0, *[penalty] * prices.shape[1]])
        return np.linalg.solve(square, inputs[rows].T @ powers[rows])

    def loss(penalty):
        return sum(
            np.square(inputs[k] @ weights(every != k, penalty) - powers[k]).sum() for k in every
        )

    every = np.arange(len(prices))
    return wanted @ weights(every, min(len(prices) * np.logspace(-4, 4, 33), key=loss))


def rms(misses):
    return pytest.approx(np.sqrt(np.square(misses).mean()))


def words(done):
    assert done.code == 0, done.err
    return " ".join(done.out.split())


def read(text, dates=MARCH, **options):
    Path("known.csv").write_text(text)
    found = as_covariates("known.csv", (2, 2), dates, **options)
    return {name: values.tolist() for name, values in found.items()}


@pytest.mark.usefixtures("cli")
@pytest.mark.parametrize(
    "text",
    [
        "date,holiday,temp_1,temp_2\n2026-03-01,1,1.5,2\n2026-03-02,0,3,4\n",
        "Weather\nTemp 2;Temp 1;Date;Holiday\n4;3;02.03.2026;no\n;;03.03.26;\n2;1,5;1.3.2026;Yes\n",
        "date,holiday,temp1,temp2\n3/2/2026 0:00,FALSE,3,4\n3/1/2026 0:00,TRUE,1.5,2\n",
        "date,holiday,temp_1,temp_2\n02/03/2026,0,3,4\n01/03/2026,1,1.5,2\n",
        "date,holiday,temp_1,temp_2\n46083,0,3,4\n46082,1,1.5,2\n",
        "Day,holiday,temp_1,temp_2\n20260302,0,3,4\n20260301,1,1.5,2\n",
        "holiday,when,temp_1,temp_2\n0,2026-03-02T00:00,3,4\n1,2026-03-01T00:00,1.5,2\n",
        ",holiday,temp_1,temp_2\n2026-03-02,0,3,4\n2026-03-01,1,1.5,2\n",
        "holiday,temp_1,temp_2\n1,1.5,2\n0,3,4\n",
    ],
)
def test_covariates_are_joined_by_date_or_by_order(text):
    assert read(text) == {"holiday": [[1], [0]], "temp": [[1.5, 2], [3, 4]]}
    assert read(text, first=1, names=["temp"]) == {"temp": [[1.5, 2]]}


@pytest.mark.usefixtures("cli")
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,x\n2026-03-01,1\n", "no row for 2026-03-02"),
        ("date,x\n2026-03-01,1\n2026-03-02,1\n01.03.2026,2\n", "lines 2 and 4.*twice"),
        ("date,x\n01/03/2026,1\n02/03/2026,2\n03/01/2026,3\n03/02/2026,4\n", "month first"),
        ("time,x\n2026-03-01T23:00Z,1\n2026-02-28T23:00Z,2\n", "no row for 2026-03-01"),
        ("co2\n1\n2\n3\n", "3 rows for 2 days"),
        ("x,y\n1,warm\n2,3\n", "line 2: y is 'warm'"),
        ("x,y\n1,2\n,3\n", "line 3: x is ''"),
        ("t_1,t_2,t_3\n1,2,3\n1,2,3\n", "t has 3 column.*for 2 periods"),
        ("x,X\n1,2\n1,2\n", "x is there twice"),
        (",x\n0,2\n1,2\n", "no name"),
        ("1,2\n1,2\n", "no header"),
        ("", "no header"),
    ],
)
def test_a_wrong_covariates_file_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.usefixtures("cli")
def test_numbers_that_could_be_dates_stay_covariates():
    assert read("day,demand\n2,46083\n1,46082\n") == {
        "day": [[2], [1]],
        "demand": [[46083], [46082]],
    }


@pytest.mark.parametrize("first", [20260301, 46082])
def test_numbers_that_count_the_days_are_dates_under_any_name(tmp_path, first):
    (tmp_path / "known.csv").write_text(
        "\n".join(["n,x", *(f"{first + 5 - i},{5 - i}" for i in range(6))])
    )
    assert as_covariates(tmp_path / "known.csv", (2, 2), MARCH)["x"].tolist() == [[0], [1]]


def test_a_spoilt_first_value_of_a_needed_covariate_is_no_header(tmp_path):
    (tmp_path / "known.csv").write_text("holiday\nn/a\n1\n")
    with pytest.raises(InputError, match="line 2: holiday is 'n/a'"):
        as_covariates(tmp_path / "known.csv", (2, 2), names=["holiday"])


def test_covariates_pass_from_the_fit_through_the_model_file_to_the_prediction(cli, chosen):
    load, rng = Load(3, [Fixed(20), IDEAL]), np.random.default_rng(0)
    typical, temp, holiday = days_of(load, 12), rng.normal(10, 5, (12, 3)), np.arange(12) % 2

    def moved(known):
        return 2 * (known["temp"] - 10) - 30 * (known["holiday"] - 0.5)

    effects = (
        Effect("temp", np.full(3, 10.0), np.zeros(3), np.full(3, 2.0)),
        Effect("holiday", np.array([0.5]), np.full(3, -30.0)),
    )
    chosen(load, effects, moved)
    known = {"temp": temp, "holiday": holiday[:, None]}
    save(samples := replace(typical, powers=typical.powers + moved(known)))
    rows = [
        ",".join(map(str, [d, *t, h])) for d, t, h in zip(samples.dates, temp, holiday, strict=True)
    ]
    Path("known.csv").write_text("\n".join(["date,temp_1,temp_2,temp_3,holiday", *rows[::-1]]))
    done = cli("fit days.csv --first 8 --covariates known.csv --out model.toml --json")
    assert (done.json["rmse"], done.json["beyond_outer"]) == pytest.approx((0, 0), abs=1e-9)
    assert (done.json["outside"], done.err) == ([], "")
    later = cli("predict model.toml days.csv --covariates known.csv --json").json
    assert (np.array(later["power"]), later["outside"]) == (pytest.approx(samples.powers), [])
    Path("named.csv").write_text(Path("days.csv").read_text().replace("date,", "day,"))
    assert cli("predict model.toml named.csv --covariates known.csv --json").json["rmse"] < 1e-9
    assert cli("predict model.toml days.csv").refused("temp, holiday", "--covariates")
    Path("half.csv").write_text("holiday\n" + "1\n" * 12)
    assert cli("predict model.toml days.csv --covariates half.csv").refused("covariates temp.")
    twin = scenarios.load("model.toml")
    assert Responder(twin.load).each(samples.prices) == pytest.approx(typical.powers)
    assert cli("run model.toml --json").json["status"] == "identified"

    found = fit(samples, covariates="known.csv")
    given = {"Temp": temp, "holiday": holiday == 1}
    assert predict(found, samples.prices, covariates=given).power == pytest.approx(samples.powers)
    with pytest.raises(InputError, match="Fit itself"):
        predict(found.load, samples.prices, covariates=given)
    with pytest.raises(InputError, match=r"shape \(11,\)"):
        fit(samples, covariates={"holiday": holiday[1:]})
    with pytest.raises(InputError, match="metered power itself"):
        fit(samples, covariates="days.csv")


@pytest.mark.parametrize(("days", "periods"), [(30, 4), (5, 8)])
def test_the_ridge_baseline_is_that_of_the_normal_equations(days, periods):
    samples = days_of(Load(periods, [IDEAL]), days + 3, noise=1)
    train, later = samples[:days], samples.prices[days:]
    found = Baselines.of(train.prices, train.powers).ridge(later)
    assert found == pytest.approx(ridge(train.prices, train.powers, later))


def test_fit_and_predict_compare_with_baselines_on_the_same_days(cli, chosen):
    chosen(load := Load(4, [Fixed(20), IDEAL]))
    save(samples := days_of(load, 20, noise=0.5))
    save(later := days_of(load, 30, noise=1, seed=1), "later.csv")
    plain = {"mean_rmse": [], "ridge_rmse": []}
    for test in np.array_split(np.arange(20), 4):
        prices, powers = (np.delete(x, test, axis=0) for x in (samples.prices, samples.powers))
        plain["mean_rmse"].append(powers.mean(axis=0) - samples.powers[test])
        plain["ridge_rmse"].append(
            ridge(prices, powers, samples.prices[test]) - samples.powers[test]
        )
    held = cli("fit days.csv --out model.toml --json").json["held_out"]
    assert {key: held[key] for key in plain} == {key: rms(plain[key]) for key in plain}
    assert held["beats_baselines"]
    unexplained = np.var(samples.powers - Responder(load).each(samples.prices))
    share = 1 - unexplained / np.square(plain["mean_rmse"]).mean()
    assert held["explained_by_price"] == pytest.approx(share, abs=0.002)

    found = cli("predict model.toml later.csv --out power.csv --json").json
    expected = ridge(samples.prices, samples.powers, later.prices)
    assert found["errors"]["ridge_rmse"] == rms(expected - later.powers)
    assert found["errors"]["mean_rmse"] == rms(samples.powers.mean(axis=0) - later.powers)
    table = np.loadtxt("power.csv", delimiter=",", skiprows=1, usecols=range(9, 17))
    inside = (table[:, :4] <= later.powers) & (later.powers <= table[:, 4:])
    assert 0.3 < found["coverage"] == inside.mean() < 0.85
    assert read_samples("power.csv").powers.tolist() == found["power"]

    Path("prices.csv").write_text(Days(later.prices, None).to_csv())
    found = cli("predict model.toml prices.csv --json").json
    assert (found["held_out"], found["errors"], found["coverage"]) == (held, None, None)
    assert "better than both" in words(cli("predict model.toml prices.csv"))
    Path("model.toml").write_text(Path("model.toml").read_text().replace("mean = [", "mean = [1,"))
    assert cli("predict model.toml prices.csv").refused("model.toml", "fit.baselines.mean")


def test_the_summary_says_when_the_price_explains_little(cli, chosen):
    save(days_of(Load(4, [Fixed(20)]), 60, noise=3))
    chosen(Load(4, [Fixed(20), IDEAL]))
    text = words(cli("fit days.csv --out model.toml"))
    assert "no better than each period's mean" in text
    assert "price explains little" in text or "price explains none" in text


@pytest.mark.long
def test_the_real_search_gives_baselines_and_a_band():
    found = fit(days_of(Load(2, [Fixed(20), IDEAL]), 12, noise=0.1), batteries=1)
    assert (found.held_out.days, found.held_out.beats_baselines) == (12, True)
    assert found.band.half_width.shape == (2,)


def test_a_model_file_without_held_out_errors_says_so(cli):
    Path("model.toml").write_text("periods = 2\n[[load.fixed]]\npower = 3\n")
    save(Samples([[1, 2]], [[3, 4]]))
    assert "no held-out errors" in words(cli("predict model.toml days.csv --out power.csv"))
    assert Path("power.csv").read_text().startswith("price_1,price_2,power_1,power_2\n")


def test_a_band_holds_its_share_of_new_errors_in_quiet_and_in_noisy_periods():
    rng, sizes = np.random.default_rng(0), np.repeat([1.0, 10.0], 12)
    for days in (10, 400):
        bands = [Band.of(np.split(rng.normal(0, sizes, (days, 24)), 5), 0) for _ in range(20)]
        held = np.mean(
            [np.abs(rng.normal(0, sizes, (200, 24))) <= b.half_width for b in bands], (0, 1)
        )
        assert held[[0, -1]] == pytest.approx(0.9, abs=0.03)
        assert np.mean([b.held_out_coverage for b in bands]) == pytest.approx(0.9, abs=0.03)
    assert Band.of([np.ones((2, 2))] * 2, 0) is None
    # The fold with the large errors is judged by a band that has not seen them.
    assert Band.of([np.ones((30, 1)), np.full((10, 1), 5.0)], 0).held_out_coverage == 0.75


def test_the_data_sheet_of_a_lossy_battery(cli, chosen):
    chosen(load := Load(12, [Fixed(20), replace(LOSSY, retention=0.99)], period_hours=0.5))
    save(days_of(load, 80))
    done = cli("fit days.csv --out model.toml --json")
    (sheet,) = done.json["data_sheet"]
    assert [sheet[key] for key in ("charge_kw", "discharge_kw", "capacity_kwh", "wear")] == [
        [5, 5], [4, 4], [12, 12], 8
    ]  # fmt: skip
    assert sheet["self_discharge_per_hour"] == pytest.approx(1 - 0.99**2)
    assert not {"charge_kw", "discharge_kw", "round_trip_efficiency", "wear"} & set(sheet["open"])
    # Wear makes this load pass up cheaper power, which is no contradiction.
    assert (done.json["beyond_outer"], done.json["into_gap"], done.err) == (None, None, "")
    text = words(cli("fit days.csv --out model.toml"))
    assert text.index("round-trip efficiency 85.5 %") < text.index("has costs of its own")


def test_figures_that_the_samples_cannot_show_are_open():
    def unsettled(*batteries, noise=0.0):
        load = Load(12, [Fixed(20), *batteries])
        return set(data_sheet(load, days_of(load, 30, noise))[0].open)

    sizes = {"charge_kw", "discharge_kw", "power_range_kw", "capacity_kwh"}
    assert unsettled(LOSSY) & sizes == set()
    assert unsettled(IDEAL) & sizes == {"charge_kw", "discharge_kw"}
    assert unsettled(replace(LOSSY, energy_max=1000)) & sizes == {"capacity_kwh"}
    assert unsettled(LOSSY, noise=30) >= sizes
    assert unsettled(LOSSY, LOSSY) >= sizes
