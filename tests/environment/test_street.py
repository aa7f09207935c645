from datetime import date, timedelta

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import linprog

import scenarios
from environment.control import least_value
from environment.exports.sessions import SessionsFile
from environment.street import Street, StreetSettings
from environment.street.replay import Replay
from environment.weather import Weather, WeatherSettings
from environment.weather_file import read_weather
from pfl import InputError, Responder
from tests import reference

DAY = date(2026, 4, 2)


def street(periods=24, starts=0, **settings):
    weather = Weather(WeatherSettings(), periods, 24 / periods, starts, 1, DAY)
    return Street(StreetSettings(**settings), periods, 24 / periods, starts, weather, 1, "EUR/MWh")


def prices(periods, groups=1):
    return np.random.default_rng(periods).uniform(-20, 200, (groups, periods))


def tables(load):
    return [vars(part) for part in load.batteries]


def home_program(fixed, devices, price, earned, hours):
    """A dense LP over one home's flows and export: cost, rows, limits and the devices' power."""
    periods = len(price)
    blocks = [reference.flow_rows(device, periods, hours) for device in devices]
    power = np.hstack([*(to_power for *_, to_power in blocks), np.zeros((periods, periods))])
    rows = block_diag(*(rows for rows, *_ in blocks), -np.eye(periods))
    export = np.eye(rows.shape[1])[-periods:]
    limits = np.concatenate([*(limits for _, limits, _ in blocks), np.zeros(periods), fixed])
    own = [np.repeat([0, device["wear"]], periods) for device in devices]
    cost = price @ power + np.concatenate([*own, price - earned])
    return cost, np.vstack([rows, -power - export]), limits, power


@pytest.mark.parametrize("feed_in", [None, 60.0])
@pytest.mark.parametrize(("periods", "starts"), [(24, 0), (24, 16), (96, 0), (96, 16), (3, 0)])
def test_each_home_follows_a_cheapest_feasible_plan(periods, starts, feed_in):
    shares = dict.fromkeys(("cars", "batteries", "heat_pumps", "solar"), 0.6)
    homes = street(periods, starts, homes=5, feed_in_price=feed_in, **shares)
    day, devices, published = homes.day(DAY), tables(homes.load(DAY)), prices(periods, 5)
    powers = homes.respond(DAY, published)
    assert sorted(homes.groups(5)) == list(range(5))
    for home, group in enumerate(homes.groups(5)):
        price, fixed = published[group], day.fixed[:, home].sum(axis=0)
        earned = price if feed_in is None else np.minimum(price, feed_in)
        own = [devices[index] for index in np.flatnonzero(day.owners == home)]
        cost, rows, limits, power = home_program(fixed, own, price, earned, 24 / periods)
        free = linprog(cost, rows, limits, bounds=(None, None))
        drawn = powers[group] - fixed
        pinned = linprog(cost, rows, limits + 1e-7, power, drawn, bounds=(None, None))
        assert pinned.success
        assert pinned.fun == pytest.approx(free.fun, abs=0.05)


@pytest.mark.parametrize("price", [prices(24)[0], np.full(24, 50.0), np.zeros(24)])
def test_the_days_load_gives_the_same_response(price):
    homes = street(homes=40)
    assert Responder(homes.load(DAY))(price) == pytest.approx(homes.respond(DAY, [price])[0])


@pytest.mark.parametrize("feed_in", [None, 60.0])
def test_groups_and_kinds_add_up_and_a_day_can_be_replayed(feed_in):
    homes, price = street(homes=40, feed_in_price=feed_in), prices(24)
    (total,) = homes.respond(DAY, price)
    assert homes.respond(DAY, price.repeat(3, axis=0)).sum(axis=0) == pytest.approx(total)
    kinds, replayed = homes.by_kind(DAY, price), homes.by_kind(DAY, prices(24, 2)[:, ::-1])
    assert sum(kinds.values()) == pytest.approx(total)
    assert replayed["household use"] == pytest.approx(kinds["household use"])
    assert replayed["cars"].sum() == pytest.approx(kinds["cars"].sum())
    assert replayed["cars"] != pytest.approx(kinds["cars"])
    assert homes.respond(DAY + timedelta(1), price)[0] != pytest.approx(total)
    assert (homes.respond(DAY, price)[0] == total).all()


def test_groups_get_like_shares_of_each_kind():
    homes = street()
    day, groups = homes.day(DAY), homes.groups(4)
    for owners in (np.arange(200), day.owners[day.kinds == 2], day.owners[day.kinds == 3]):
        assert np.ptp(np.bincount(groups[owners])) <= 2


def test_a_street_without_devices_ignores_the_price():
    homes = street(homes=3, cars=0, batteries=0, heat_pumps=0, solar=0, feed_in_price=5)
    (power,) = homes.respond(DAY, prices(24))
    assert least_value(homes.load(DAY), np.eye(24), np.zeros(24)) == pytest.approx(power.max())


@pytest.mark.parametrize("lines", [reference.peak_lines, reference.track_lines])
def test_direct_control_agrees_with_the_reference(lines):
    load, goal = street(6, homes=12).load(DAY), lines(np.arange(6.0))
    table = {"fixed": [vars(part) for part in load.fixed], "battery": tables(load)}
    assert least_value(load, *goal) == pytest.approx(reference.least_goal(table, goal, 6, 4.0))


def test_weather_from_a_file_goes_by_date_or_else_by_season(tmp_path):
    path = tmp_path / "weather.csv"
    path.write_text("Datum;temp;sun_1;sun_2\n13.04.2026;1,5;0;0,5\n14.04.2026;7;0,1;0,2\n")
    path.write_text(read_weather(path).to_csv())
    weather = Weather(WeatherSettings(), 2, 12, 0, 0, DAY, read_weather(path))
    assert weather.actual(date(2026, 4, 13))["sun"].tolist() == [0, 0.5]
    # A Monday and a Tuesday of the next spring.
    assert [weather.forecast(date(2027, 4, day))["temp"][1] for day in (12, 13)] == [1.5, 7]
    path.write_text("temp,sun\n1.5,0\n7,0\n")
    weather = Weather(WeatherSettings(), 2, 12, 0, 0, DAY, read_weather(path))
    assert [weather.forecast(DAY + timedelta(n))["temp"][1] for n in range(3)] == [1.5, 7, 1.5]
    path.write_text("temp,sun\n3,450\n4,300\n")
    with pytest.raises(InputError, match="sun is 450 on day 1"):
        read_weather(path)


def test_made_up_weather_has_seasons_and_the_stated_forecast_error():
    weather = Weather(WeatherSettings(temp_error=2), 24, 1, 0, 0, DAY)
    dates = [date(2026, 1, 1) + timedelta(n) for n in range(200)]
    actual, told = (
        np.array([source(day)["temp"] for day in dates])
        for source in (weather.actual, weather.forecast)
    )
    assert actual[-30:].mean() > actual[:30].mean() + 10
    assert (told - actual).std() == pytest.approx(2, rel=0.1)


def sessions_file(tmp_path, days):
    """Two drivers who plug in on each of the `days` after DAY, and take 5 kWh more than that."""
    rows = [
        f"{driver},{DAY + timedelta(day)} {17 + 3 * driver}:00,{DAY + timedelta(day + 1)} 07:00,"
        f"{5 + day},7"
        for day in days
        for driver in range(2)
    ]
    (path := tmp_path / "s.csv").write_text("\n".join(["driver,plug_in,plug_out,kwh,kw", *rows]))
    return path


def replay(tmp_path, days, cars=2, start=DAY):
    sessions = SessionsFile.read(sessions_file(tmp_path, days)).sessions(None)
    return Replay(sessions, street(homes=cars, cars=1).homes, 0, start)


@pytest.mark.parametrize(
    ("days", "early", "played", "said"),
    [
        (13, 0, [*range(13), *range(6, 13), *range(6, 13)], "last week then comes again"),
        (7, 0, [*range(7)] * 3, "last week then comes again"),
        (15, 0, [*range(15), *range(1, 15)], "last 2 weeks then come again"),
        (14, 3, [11, 12, 13, *range(14)], "starts 3 days before"),
    ],
)
def test_whole_weeks_of_the_file_fill_the_days_around_it(tmp_path, days, early, played, said):
    cars = replay(tmp_path, range(days), start=DAY - timedelta(early))
    cars.check(len(played))
    stays = cars.stays(12, 24 * len(played))
    assert len(set(stays.key)) == 2 * len(played)
    own = stays[stays.home == 0]
    own = own[own.arrives.argsort()]
    assert (own.arrives // 24).tolist() == list(range(len(played)))
    assert own.kw * own.charging_hours - 5 == pytest.approx(played)
    assert said in " ".join(cars.remarks(len(played)))


def test_a_file_of_less_than_a_week_is_played_only_within_its_days(tmp_path):
    own = {"homes": 2, "sessions": sessions_file(tmp_path, range(4))}
    short = scenarios.load("street").replace({"load.street": [own], "agent.strategy": "market"})
    with pytest.raises(InputError, match=r"covers 4 days.*Export a week or more"):
        scenarios.run(short)
    within = short.replace({"environment.history_days": 0, "agent.max_probes": 4})
    assert "8 sessions of 2 drivers" in " ".join(scenarios.run(within).warnings)
    with pytest.raises(InputError, match=r"set environment\.start to 2026-04-02"):
        scenarios.run(within.replace({"environment.start": "2026-04-01"}))


def test_a_hole_in_the_file_is_named(tmp_path):
    cars = replay(tmp_path, [*range(3), *range(12, 15)])
    assert "on 9 days in a row, from 2026-04-05" in " ".join(cars.remarks(15))
    assert "in a row" not in " ".join(cars.remarks(4))


@pytest.mark.parametrize(
    ("days", "cars", "other_weeks", "copies"),
    [(14, 4, True, 0), (14, 40, True, 36), (5, 9, False, 7)],
)
def test_no_two_cars_are_the_same(tmp_path, days, cars, other_weeks, copies):
    replayed = replay(tmp_path, range(days), cars)
    stays = replayed.stays(12, 24 * 5)
    sessions = set(zip(np.round(60 * stays.arrives), stays.charging_hours, strict=True))
    assert len(sessions) == len(stays.key) == 5 * cars
    shifts = np.abs(stays.arrives[:, None] % 24 - [17, 20]).min(axis=1)
    assert (shifts.max() <= 1 + 1e-9, len(set(stays.home[shifts > 0]))) == (True, copies)
    said = " ".join(replayed.remarks(5))
    assert ("on other weeks" in said) == other_weeks
    assert (f"other {copies} are copies, shifted" in said) == bool(copies)
