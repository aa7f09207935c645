"""The guide's own commands and its `daily.sh`, run by a shell on a street that has bad luck."""

import datetime
import json
import os
import re
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import scenarios
from tests.helpers import ROOT

GUIDE = (ROOT / "docs" / "guides" / "daily.md").read_text("utf-8")
ZONE, CUSTOMERS, HISTORY_DAYS, DOWNLOAD_DAYS = "Europe/Berlin", 12, 8, 6
# As the guide sets them.
FLOOR, CAP, BAND, PERIODS = -500, 4000, 50, 6

# Each fault, with the words by which the job must tell of it.
FAULTS = {
    "lost download": "No readings today",
    "no forecast": "goes without its covariates",
    "blank cell": "",
    "solver": "fallback price",
    "hole": "filled in",
    "new customer": "counted in group 1",
    "watts": "held back",
    "dead meter": "held back",
    "kelvin": "another unit",
    "beyond the cap": "beyond tariff.floor or tariff.cap",
    "skip": "",
}

_COMMAND = f"""#!{sys.executable}
import os
from scenarios.cli import main
if os.environ.get("SOLVER_FAILS"):
    import agent.steering.learner, pfl
    def fail(*_, **__):
        raise pfl.SolverError("made to fail")
    agent.steering.learner.fit_population = fail
main()
"""


@dataclass
class Outcome:
    """Of the job that priced `date`. `off_band` is how far any price lay outside its band."""

    date: datetime.date
    faults: tuple[str, ...]
    code: int
    messages: str
    hours_priced: float = 0.0
    hours: float = 0.0
    off_band: float = 0.0


class Site:
    """Customers of four homes each, in two groups, and the files that their operator downloads."""

    def __init__(self, folder: Path, seed: int) -> None:
        settings = {"periods": PERIODS, "period_hours": 4, "seed": seed}
        scenario = scenarios.load("street").replace(settings | {"load.street.0.homes": 52})
        self.folder, (self._street,) = folder, scenario.streets
        self._weather, self._markets = scenario.calendar.weather, scenario.markets.rows.round(2)
        self.markets, self._temps, self._readings = {}, {}, {}
        self.customers = CUSTOMERS

    def open_market(self, date, faults=()):
        market = self._markets[date.toordinal() % len(self._markets)].copy()
        if "beyond the cap" in faults:
            market[3:5] = CAP + 500
        self.markets[date] = market
        self._temps[date] = self._weather.forecast(date)["temp"].mean() + (
            273.15 if "kelvin" in faults else 0
        )

    def consume(self, date, prices, faults=()):
        self.customers += "new customer" in faults
        by_customer = np.array([prices[number % 2] for number in range(CUSTOMERS + 1)])
        powers = self._street.respond(date, by_customer)[: self.customers]
        powers *= 1000 if "watts" in faults else 0 if "dead meter" in faults else 1
        times = _times(date, "15min")
        rows = [
            f"{time.isoformat()},c{number},{power[time.hour // 4] / 4:.4f}"
            for number, power in enumerate(powers)
            for time in times
        ]
        if "hole" in faults:
            del rows[len(times) + 40]
        self._readings[date] = rows

    def write_meter(self, name, last, days):
        rows = [
            row for d, own in self._readings.items() if 0 <= (last - d).days < days for row in own
        ]
        (self.folder / name).write_text("\n".join(["start,customer,energy (kWh)", *rows]))

    def write_market(self, name, days):
        rows = [
            f"{time.isoformat()},{self.markets[date][time.hour // 4]}"
            for date in list(self.markets)[-days:]
            for time in _times(date, "h")
        ]
        (self.folder / name).write_text("\n".join(["start,price (EUR/MWh)", *rows]))

    def write_weather(self, faults):
        rows = [f"{date},{temp:.1f}" for date, temp in self._temps.items()]
        if "blank cell" in faults:
            rows[-3] = rows[-3].split(",")[0] + ","
        rows = rows[:-1] if "no forecast" in faults else rows
        (self.folder / "weather.csv").write_text("\n".join(["date,temp", *rows]))


def run(folder: Path, first: datetime.date, plan: list[tuple[str, ...]], seed: int = 0):
    """An `Outcome` for each date from `first` on. The `plan` has each one's faults."""
    site, shell = Site(folder, seed), _shell(folder)
    _start(site, shell, first)
    for count, faults in enumerate(plan):
        date = first + datetime.timedelta(count)
        read = date - datetime.timedelta(2)
        site.open_market(date, faults)
        site.write_market("prices.csv", days=1 + count % 3)
        site.write_weather(faults)
        site.write_meter("download.csv", read, DOWNLOAD_DAYS)
        if "lost download" in faults:
            (folder / "download.csv").write_text("<html>503 Service Unavailable</html>")
        if "skip" in faults:
            shell(
                f"pfl-probe tell homes --date {read - datetime.timedelta(1)} --skip"
            ).check_returncode()
        done = shell("./daily.sh", TOMORROW=str(date), SOLVER_FAILS="1" * ("solver" in faults))
        outcome = Outcome(date, faults, done.returncode, " ".join(done.stderr.split()))
        prices = _published(folder, outcome, site.markets[date])
        site.consume(date, prices, faults)
        yield outcome


def _times(date, step):
    return pd.date_range(date, date + datetime.timedelta(1), freq=step, tz=ZONE, inclusive="left")


def _shell(folder):
    """The script gets a home of its own, a `pfl-probe` whose solver can fail, and another date."""
    script = textwrap.dedent(re.search(r"    #!/bin/sh.*?\n\n", GUIDE, re.DOTALL)[0])
    script = script.replace("/srv/steering", str(folder))
    script = script.replace("/path/to/pfl-probe/.venv", str(folder))
    (folder / "bin").mkdir()
    files = {
        "daily.sh": script,
        "bin/pfl-probe": _COMMAND,
        "bin/date": '#!/bin/sh\necho "$TOMORROW"',
        "bin/activate": "",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    path = {"PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}"}

    def shell(line, **more):
        options = {"cwd": folder, "env": os.environ | path | more, "capture_output": True}
        return subprocess.run(["sh", "-ec", line], text=True, check=False, **options)

    return shell


def _start(site, shell, first):
    """The guide's first steps, on a history at market prices."""
    for days in range(HISTORY_DAYS, 0, -1):
        site.open_market(date := first - datetime.timedelta(days))
        site.consume(date, [site.markets[date]] * 2)
    (site.folder / "week").mkdir()
    site.write_market("week/market.csv", HISTORY_DAYS)
    site.write_meter("week/first.csv", first - datetime.timedelta(2), HISTORY_DAYS)
    site.write_weather(())
    groups = [f"c{number},{number % 2 + 1}" for number in range(CUSTOMERS)]
    (site.folder / "week" / "groups.csv").write_text("\n".join(["customer,group", *groups]))
    once = re.search(r"```sh\n(.*?)```", GUIDE, re.DOTALL)[1]
    done = shell(f"{once.strip()} --covariates weather.csv")
    assert done.returncode == 0, done.stderr


def _published(folder, outcome, market):
    """Each group's price as its event has it. Without an event, the homes follow the market."""
    prices, hours = np.tile(market, (2, 1)), []
    for group in range(2):
        file = folder / f"event-{outcome.date}-{group + 1}.json"
        intervals = json.loads(file.read_text())["intervals"] if file.exists() else []
        for interval in intervals:
            start = pd.Timestamp(interval["intervalPeriod"]["start"]).tz_convert(ZONE)
            prices[group, start.hour // 4] = 1000 * interval["payloads"][0]["values"][0]
        lengths = (pd.Timedelta(one["intervalPeriod"]["duration"]) for one in intervals)
        hours.append(sum(length.total_seconds() for length in lengths) / 3600)
    outcome.hours_priced, outcome.hours = min(hours), len(_times(outcome.date, "h"))
    outcome.off_band = max(np.abs(prices - np.clip(market, FLOOR, CAP)).max() - BAND - 1e-6, 0)
    return prices


def problems(outcomes: list[Outcome]) -> list[str]:
    """Days without a sound price, and faults of which the job said nothing within four days."""
    found = []
    for count, day in enumerate(outcomes):
        if day.code or day.hours_priced != day.hours or day.off_band or "Traceback" in day.messages:
            found.append(f"no sound price: {day}")
        said = " ".join(later.messages for later in outcomes[count : count + 5])
        found += [
            f"{day.date}: silent on {fault}" for fault in day.faults if FAULTS[fault] not in said
        ]
    return found
