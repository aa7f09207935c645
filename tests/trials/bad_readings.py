"""Steering a street through one bad reading or one wild covariate, beside a clean run."""

import numpy as np

import scenarios
from pfl import Samples
from scenarios.running.loop import simulation_of

FAULTS = ("watts", "dead meter", "kelvin")
# No fault, but the search takes another way after it. It shows how far runs differ by chance.
CONTROL = "1 % high"
DAYS_AFTER = 5


def steer(seed: int, fault: str | None, day_of_fault: int, **settings) -> tuple[np.ndarray, list]:
    """The true peaks of the days that follow the fault, and all the warnings of the run.

    Readings come a day late, so a bad one first bears on the price of two days later.
    """
    scenario = scenarios.load("street").replace({"seed": seed, **settings})
    groups = scenario.tariff.groups
    simulation = simulation_of(scenario)
    agent = scenario.agent(Samples.of(simulation.history(), scenario.periods))
    street, history = simulation.load, scenario.calendar.history_days
    first = day_of_fault + (0 if fault == "kelvin" else 2)
    peaks, warnings = [], []
    for day in range(day_of_fault + 3 + DAYS_AFTER):
        outlook = scenario.calendar.outlook(day)
        covariates = dict(outlook.covariates)
        if (fault, day) == ("kelvin", day_of_fault):
            covariates["temp"] = covariates["temp"] + 273.15
        price = agent.ask(outlook.market, date=outlook.date, covariates=covariates)
        warnings += agent.warnings
        street.publish(history + day, outlook, np.reshape(price, (groups, -1)))
        if day:
            power, is_bad = street.power(history + day - 1), day - 1 == day_of_fault
            peaks.append(power.sum(axis=0).max())
            factor = {"watts": 1000, "dead meter": 0, CONTROL: 1.01}.get(fault, 1) if is_bad else 1
            agent.tell(None, factor * power, date=scenario.calendar.outlook(day - 1).date)
    return np.array(peaks if fault is None else peaks[first : first + DAYS_AFTER]), warnings


def compare(seed: int, day_of_fault: int = 10, faults=FAULTS, **settings) -> dict:
    """For each fault, its five peaks over the clean run's, and for each run whether it warned."""
    clean, warnings = steer(seed, None, day_of_fault, **settings)
    found = {None: (np.ones(DAYS_AFTER), np.float64(1), bool(warnings))}
    for fault in faults:
        peaks, warnings = steer(seed, fault, day_of_fault, **settings)
        same_days = clean[day_of_fault + (0 if fault == "kelvin" else 2) :][:DAYS_AFTER]
        found[fault] = peaks / same_days, peaks.mean() / same_days.mean(), bool(warnings)
    return found
