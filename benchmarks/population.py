"""The population on streets: its time beside the batteries', few days, and many."""

import argparse
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from benchmarks.tables import print_table
from environment.day_ahead import day_ahead_prices
from environment.street import Street, StreetSettings
from environment.weather import Weather, WeatherSettings
from pfl import Samples, fit, predict, read_samples

START = date(2026, 1, 1)


def street_days(seed: int, count: int) -> Samples:
    weather = Weather(WeatherSettings(), 24, 1.0, 0, seed, START)
    street = Street(StreetSettings(homes=200, seed=seed), 24, 1.0, 0, weather, seed, "EUR/MWh")
    prices = day_ahead_prices(count, 24, -100, 400)
    dates = [START + timedelta(day) for day in range(count)]
    powers = [street.respond(day, price[None])[0] for day, price in zip(dates, prices, strict=True)]
    known = [weather.actual(day) for day in dates]
    columns = {f"covariate_{name}": np.array([day[name] for day in known]) for name in known[0]}
    return Samples(prices, np.array(powers), columns=columns)


def few_days() -> None:
    rows = []
    for seed in range(1, 6):
        days = street_days(seed, 90)
        later, row = days[60:], dict[str, object](seed=seed)
        errors = []
        for count in 14, 60:
            found = fit(days[60 - count : 60], model="population")
            tested = predict(found, later.prices, later.powers, covariates=later.covariates)
            errors.append(tested.rmse or 0.0)
            row |= {f"{count} days, kW": tested.rmse, f"band, {count} days": tested.coverage}
        rows.append(row | {"ratio": errors[0] / errors[1]})
    print_table(rows)


def growth() -> None:
    days, rows = street_days(0, 3650), []
    for count in 365, 1095, 3650:
        began = time.process_time()
        fit(days[:count], model="population")
        rows.append({"days": count, "CPU s": time.process_time() - began})
    print_table(rows)


def models(data: Path) -> None:
    train, test = (read_samples(data / f"street_{part}.csv") for part in ("train", "test"))
    rows, seconds = [], []
    for model in "batteries", None, "population":
        began = time.process_time()
        found = fit(train, covariates=data / "street_train_covariates.csv", model=model)
        seconds.append(time.process_time() - began)
        later = data / "street_test_covariates.csv"
        tested = predict(found, test.prices, test.powers, covariates=later)
        row = {"model": model or "default", "time ÷ batteries'": seconds[-1] / seconds[0]}
        rows.append(row | {"test RMSE": tested.rmse, "band": tested.coverage})
    print_table(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="the folder of the street's files")
    if data := parser.parse_args().data:
        models(data)
    few_days()
    growth()


if __name__ == "__main__":
    main()
