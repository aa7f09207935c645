"""Devices on one timeline, against an LP of the tests' own."""

import datetime

import numpy as np
import pytest
from scipy.optimize import linprog

import scenarios
from environment import Simulation
from environment.control import least_values
from environment.settings import EnvironmentSettings
from environment.street import KINDS
from environment.timeline import Timeline
from pfl import Battery, Load
from pfl.day import Outlook
from tests.environment import rolling

START, DAYS, HOMES = datetime.datetime(2026, 1, 5), 8, 4
TIER = 3.0, 50.0
CARS = KINDS.index("cars")


def drawn_sessions(seed):
    """For each driver, stays of an hour to three days, in hours from the start."""
    rng, found = np.random.default_rng(seed), []
    for driver in range(HOMES):
        kw, time = [3.7, 7.4, 11][driver % 3], rng.integers(8, 80) / 4
        while (leaves := time + rng.choice([1.5, 6, 13, 14, 40, 70])) < 24 * (DAYS - 1):
            kwh = round(min(rng.uniform(4, 30), 0.9 * kw * (leaves - time)), 2)
            found.append(
                {"driver": driver, "arrives": time, "leaves": leaves, "kwh": kwh, "kw": kw}
            )
            time = leaves + rng.integers(8, 80) / 4
    # A file of a whole week would come again on the last day.
    return [one for one in found if one["arrives"] < 24 * 6]


def street(tmp_path, sessions, tier=None, **keys):
    def stamp(hours):
        return f"{START + datetime.timedelta(hours=hours):%Y-%m-%d %H:%M}"

    rows = [
        f"{one['driver']},{stamp(one['arrives'])},{stamp(one['leaves'])},{one['kwh']},{one['kw']}"
        for one in sessions
    ]
    (file := tmp_path / "sessions.csv").write_text(
        "\n".join(["driver,plug_in,plug_out,kwh,kw", *rows])
    )
    table = {
        "homes": HOMES,
        "sessions": file,
        "unresponsive": 0,
        "batteries": 0.5,
        "heat_pumps": 0.5,
    }
    changes = {"load.street": [table | keys], "environment.start": f"{START:%Y-%m-%d}"}
    if tier:
        changes |= {"tariff.tier_kw": tier[0], "tariff.tier_price": tier[1]}
    return scenarios.load("street").replace(changes)


def played(scenario, prices, markets=None):
    """`prices` has shape (days, G, T)."""
    timeline = Timeline(scenario.load.repeating, scenario.streets, prices.shape[1], 11)
    for day, price in enumerate(prices):
        timeline.publish(day, Outlook(market=None if markets is None else markets[day]), price)
    return timeline


def hourly(timeline, days):
    return np.hstack([timeline.power(day) for day in range(days)])


def stores_of(scenario, home):
    homes, hours = scenario.streets[0].homes, 24 * DAYS
    dates = [START.date() + datetime.timedelta(day) for day in range(DAYS)]
    temp = np.concatenate([scenario.calendar.weather.actual(date)["temp"] for date in dates])
    stores = []
    if homes.has_battery[home]:
        power, room = np.full(hours, homes.battery_power[home]), homes.battery_energy[home]
        stores.append(
            {"least": -power, "most": power, "range": (0, room), "usual": room / 2, "retention": 1}
            | {"efficiency": homes.battery_efficiency[home], "wear": homes.battery_wear[home]}
        )
    if homes.has_heat_pump[home]:
        need, room = homes.heating_per_degree[home] * (16 - temp), homes.heat_room[home]
        most = homes.heating_per_degree[home] * 31 - need
        stores.append(
            {"least": -need, "most": most, "range": (-room, room), "usual": 0, "efficiency": 1}
            | {"retention": 1 - homes.heat_leak[home], "wear": homes.heat_wear[home]}
        )
    return [store | {"energy": store["usual"]} for store in stores]


@pytest.mark.parametrize("tier", [None, TIER])
def test_each_home_agrees_with_its_own_lp_over_a_week(tmp_path, tier):
    sessions = drawn_sessions(1)
    scenario = street(tmp_path, sessions, tier)
    prices = np.random.default_rng(2).uniform(-10, 160, (DAYS, HOMES, 24))
    timeline = played(scenario, prices)
    powers, devices = hourly(timeline, DAYS), timeline.devices(0, 24 * DAYS)[1]
    drivers = []
    for home, group in enumerate(scenario.streets[0].groups(HOMES)):
        # The draw of drivers is the street's own, so find the one with this home's energy.
        own = (devices.owners == home) & (devices.kinds == CARS)
        energy = devices.fleet.energy_max[own, -1].sum() / 0.92
        totals = [sum(s["kwh"] for s in sessions if s["driver"] == d) for d in range(HOMES)]
        drivers.append(driver := int(np.abs(np.subtract(totals, energy)).argmin()))
        stays = [one for one in sessions if one["driver"] == driver]
        fixed, stores = devices.fixed[:, home].sum(axis=0), stores_of(scenario, home)
        expected = rolling.play(prices[:, group], fixed, stores, stays, tier)
        assert powers[group] == pytest.approx(expected, abs=1e-4)
    assert sorted(drivers) == list(range(HOMES))


@pytest.mark.parametrize("tier", [None, TIER])
@pytest.mark.parametrize("unresponsive", [0, 0.5])
def test_every_car_gets_what_it_needs_while_it_is_there(tmp_path, tier, unresponsive):
    sessions = drawn_sessions(3)[:1] + drawn_sessions(4)[5:]
    sessions = [one | {"driver": place} for place, one in enumerate(sessions)]
    scenario = street(tmp_path, sessions, tier, unresponsive=unresponsive)
    timeline = played(scenario, np.random.default_rng(5).uniform(-40, 160, (DAYS, 1, 24)))
    cars = np.hstack([timeline.by_kind(day)[CARS] for day in range(DAYS)])
    assert cars.sum() == pytest.approx(sum(one["kwh"] for one in sessions))
    for hour in range(24 * DAYS):
        come = sum(one["kwh"] for one in sessions if one["arrives"] < hour + 1)
        gone = sum(one["kwh"] for one in sessions if one["leaves"] <= hour + 1)
        assert gone - 1e-6 <= cars[: hour + 1].sum() <= come + 1e-6


def only_a_car(tmp_path, tier=None, **keys):
    night = {"driver": 0, "arrives": 18.5, "leaves": 31, "kwh": 10, "kw": 4}
    empty = {"homes": 1, "batteries": 0, "heat_pumps": 0, "solar": 0, "household_kw": 0}
    return street(tmp_path, [night], tier, **empty | keys)


@pytest.mark.parametrize(
    ("tier", "expected"), [(None, [2, 4, 4, 0, 0]), ((2.5, 50), [2, 2.5, 2.5, 2.5, 0.5])]
)
def test_at_a_fixed_price_a_car_charges_on_arrival(tmp_path, tier, expected):
    power = hourly(played(only_a_car(tmp_path, tier), np.full((2, 1, 24), 80.0)), 2)[0]
    assert power[18:23] == pytest.approx(expected)


@pytest.mark.parametrize(("joined", "hour"), [(1, 26), (0, 20)])
def test_a_home_that_has_not_joined_answers_the_market(tmp_path, joined, hour):
    prices, markets = np.full((2, 1, 24), 80.0), np.full((2, 24), 80.0)
    prices[1, 0, 2:5], markets[0, 20:23] = 10, 10
    power = hourly(played(only_a_car(tmp_path, joined=joined), prices, markets), 2)[0]
    assert power[hour : hour + 3] == pytest.approx([4, 4, 2])


def simulated(load, prices, **options):
    told, days = [], iter(prices)
    settings = EnvironmentSettings(continuous=True, notice_hours=11)
    simulation = Simulation(load, settings=settings, **options)
    simulation.run(lambda: next(days, None), lambda _, power: told.append(power))
    return np.concatenate(told)


def test_a_battery_of_the_load_carries_its_energy_across_midnight():
    prices = np.random.default_rng(6).uniform(10, 160, (DAYS, 24))
    battery = Battery(-3, 3, 0, 10, 4, 0.99, 0.95, 0.95, wear=5)
    store = {"least": np.full(999, -3), "most": np.full(999, 3), "range": (0, 10), "usual": 4}
    store |= {"energy": 4, "retention": 0.99, "efficiency": 0.95, "wear": 5}
    expected = rolling.play(prices, np.zeros(24 * DAYS), [store], [])
    # The last evening looks ahead to a day that the reference does not have.
    assert simulated(Load(24, [battery]), prices)[:-11] == pytest.approx(expected[:-11], abs=1e-6)


def test_an_ideal_battery_rests_at_a_fixed_price():
    power = simulated(Load(24, [Battery(-3, 3, 0, 10, 4)]), np.full((3, 24), 50.0))
    assert power == pytest.approx(0)


@pytest.mark.parametrize(("arrives", "departs"), [(18, 7), (8, 17)])
def test_a_fleet_stays_into_the_next_morning_and_is_new_each_day(arrives, departs):
    van = {"count": 1, "power_max": 5, "energy_max": 20, "charge_needed": 0.6}
    table = {"fleet": [van | {"arrives": arrives, "departs": departs}]}
    load = scenarios.Scenario({"periods": 24, "load": table}).load
    prices, length = np.random.default_rng(7).uniform(10, 160, (5, 24)), (departs - arrives) % 24
    stays = [
        {"arrives": start, "leaves": start + length, "kw": 5, "kwh": 12}
        for start in range(arrives, 120, 24)
    ]
    expected = rolling.play(prices, np.zeros(120), [], stays)
    assert simulated(load, prices)[8:-11] == pytest.approx(expected[8:-11])


def test_a_battery_with_a_deadline_in_the_morning_keeps_it():
    hours = np.arange(24)
    least = np.where(hours == 23, 20, 10 * (hours >= 7))
    power = simulated(
        Load(24, [Battery(0, 5 * (hours != 3), least, 20)]), np.tile(100.0 - hours, (3, 1))
    )
    assert power.reshape(3, 24)[:, :8].sum(axis=1) == pytest.approx(10)


def test_direct_control_is_the_least_sum_of_daily_peaks(tmp_path):
    sessions = [one for one in drawn_sessions(8) if one["leaves"] < 96]
    scenario = street(tmp_path, sessions, batteries=0, heat_pumps=0)
    timeline = Timeline(scenario.load.repeating, scenario.streets, 1, 11)
    found = least_values(timeline, 0, [(np.eye(24), np.zeros(24))] * 4)
    fixed, hours = timeline.devices(0, 96)[1].fixed.sum(axis=(0, 1)), np.arange(96)
    most = [
        one["kw"]
        * (np.minimum(hours + 1, one["leaves"]) - np.maximum(hours, one["arrives"])).clip(0)
        for one in sessions
    ]
    count = len(sessions)
    best = linprog(
        np.r_[np.zeros(96 * count), np.ones(4)],
        np.c_[np.tile(np.eye(96), count), -np.eye(4).repeat(24, axis=0)],
        -fixed,
        np.c_[np.eye(count).repeat(96, axis=1), np.zeros((count, 4))],
        [one["kwh"] for one in sessions],
        [*((0, top) for top in np.ravel(most)), *[(None, None)] * 4],
    )
    assert found.sum() == pytest.approx(best.fun)


def made_up_stays(days, **keys):
    """Each stay's first hour, its hours, and its metered kWh."""
    table = {"homes": 100, "cars": 1, "unresponsive": 0, "batteries": 0, "heat_pumps": 0} | keys
    (homes,) = scenarios.load("street").replace({"load.street": [table]}).streets
    devices = homes.timeline()(0, 24 * days)
    there = devices.fleet.power_max > 0
    inside = ~there[:, 0] & ~there[:, -1]
    full = np.isclose(devices.fleet.power_max, devices.fleet.power_max.max(axis=1, keepdims=True))
    assert max(full[devices.owners == home].sum(axis=0).max() for home in range(100)) <= 2
    kwh = devices.fleet.energy_max[inside, -1] / 0.92
    return there[inside].argmax(axis=1), there[inside].sum(axis=1), kwh, devices.fleet.power_max


def test_made_up_drivers_have_the_habits_of_real_ones():
    first, hours, kwh, _ = made_up_stays(56)
    leaves, nights = first + hours - 1, (first + hours - 1) // 24 - first // 24
    assert len(first) / 100 / 8 == pytest.approx(3, abs=0.3)
    assert (nights > 0).mean() == pytest.approx(0.62, abs=0.04)
    assert (hours > 25).mean() == pytest.approx(0.09, abs=0.03)
    assert np.median(kwh) == pytest.approx(11, abs=1.5)
    at_weekends = leaves // 24 % 7 >= 5
    mornings = [np.median(leaves[(nights > 0) & days] % 24) for days in (~at_weekends, at_weekends)]
    assert mornings[1] > mornings[0] + 2


def test_a_streets_own_ranges_hold():
    first, hours, kwh, power = made_up_stays(
        7, arrives=[17, 19], departs=6, charger_kw=11, car_kwh=30
    )
    assert (set(first % 24), set((first + hours) % 24), power.max()) == ({17, 18}, {6}, 11)
    assert kwh.mean() == pytest.approx(30, rel=0.1)
