"""A day's prices as JSON for devices: an OpenADR 3.1 event, evcc's rates, or a Swiss tariff."""

import datetime
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pfl import InputError
from pfl.arrays import Floats
from pfl.day import Day
from pfl.money import Money
from pfl.zones import time_zone
from scenarios.definition.scenario import Scenario

_PROGRAM = re.compile(r"[a-zA-Z0-9_-]{1,128}")
_EVCC_MINUTES = 15


@dataclass(frozen=True)
class Request:
    """The options of `ask` that shape its output. `since` is the first date of a list of rates."""

    form: str
    date: str
    group: int | None = None
    program: str = "pfl-probe"
    priority: int | None = None
    since: str = ""
    part: str = "total"


def part_of(day: Day, part: str) -> Floats:
    """The day's price, or the grid fee in it. Raises InputError if there is none."""
    if part == "total":
        return day.price
    if (fee := day.fee) is None:
        raise InputError(
            f"{day.date or 'The open day'} was priced before tariff.fee was set, so it has no fee. "
            "Ask for its whole price, and for the fees of later dates."
        )
    return fee


class Publisher:
    """Raises InputError at once if the settings lack something, so that no day is asked in vain."""

    def __init__(self, scenario: Scenario, request: Request) -> None:
        self._clock, self._groups, self._request = scenario.clock, scenario.tariff.groups, request
        money, form, group = Money.of(scenario.settings.price_unit), request.form, request.group
        currencies, per_whole = money.denomination or ((), 1)
        # Of all the words for a cent, "ct" is the euro's.
        self._currencies = ("EUR",) if money.unit.lower() == "ct" else currencies
        self._factor = money.factor / per_whole
        problems = {
            "the day's date. Give --date": not request.date,
            "a time zone. Give one with --set timezone=Europe/Berlin": not self._clock.timezone,
            "periods that fill 24 hours. Give --set period_hours": not self._clock.whole_day,
            "the price's unit with its currency. Give one with --set price_unit=EUR/MWh": (
                not currencies
            ),
            f"to know which currency '{money.unit}' is. Name it in price_unit, as in "
            f"--set price_unit='{_named(currencies, per_whole, scenario.settings.price_unit)}'": (
                form != "evcc" and len(self._currencies) > 1
            ),
            f"one of the groups. Give --group from 1 to {self._groups}": (
                group not in range(1, self._groups + 1)
                and (group is not None or (form != "openadr" and self._groups > 1))
            ),
            "a --program of letters, digits, - and _": not _PROGRAM.fullmatch(request.program),
            "no --since, as an event is for one day": form == "openadr" and request.since,
            "the flat grid fee. Give it with --set tariff.fee=80": (
                form == "vse" and scenario.tariff.fee is None
            ),
        }
        if needs := [problem for problem, found in problems.items() if found]:
            raise InputError(f"--format {form} needs {'. It also needs '.join(needs)}.")

    def warnings(self) -> Iterator[str]:
        """What the receiver will not accept as it is."""
        request, clock = self._request, self._clock
        if request.form == "openadr" and self._groups > 1 and request.group is None:
            yield (
                "This is a list with an event for each group, and an OpenADR server takes one "
                "event at a time. Post each, or ask for one with --group."
            )
        if request.form == "evcc" and (np.round(clock.edges * 60) % _EVCC_MINUTES).any():
            yield f"evcc needs periods that start and end on a multiple of {_EVCC_MINUTES} minutes."

    def document(self, days: list[Day], published: Mapping[str, list[Day]]) -> Any:
        """For OpenADR with several groups, a list with an event for each."""
        request = self._request
        if request.form != "openadr":
            dates = [d for d in published if request.since and request.since <= d < request.date]
            days = [*(day for date in dates for day in published[date]), *days]
        chosen = [day for day in days if request.group in (None, day.group)]
        if request.form == "evcc":
            return [rate for day in chosen for rate in self._rates(day)]
        if request.form == "vse":
            now = datetime.datetime.now(time_zone(self._clock.timezone or "UTC"))
            prices = [item for day in chosen for item in self._swiss_prices(day)]
            return {"publication_timestamp": now.isoformat(timespec="seconds"), "prices": prices}
        events = list(map(self._event, chosen))
        return events if len(events) > 1 else events[0]

    def _rates(self, day: Day) -> list[dict[str, Any]]:
        zone, prices = time_zone(self._clock.timezone or "UTC"), part_of(day, self._request.part)
        return [
            {
                "start": start.astimezone(zone).isoformat(),
                "end": end.astimezone(zone).isoformat(),
                "value": self._per_kwh(prices[period]),
            }
            for period, start, end in self._clock.intervals(datetime.date.fromisoformat(day.date))
        ]

    def _swiss_prices(self, day: Day) -> list[dict[str, Any]]:
        """As the schema of the Swiss utilities' association, VSE, has them."""
        zone, unit = time_zone(self._clock.timezone or "UTC"), f"{self._currencies[0]}_kWh"
        parts = {"grid": part_of(day, "fee")}
        if self._request.part == "total":
            # The schema defines it as the electricity and the grid together.
            parts["integrated"] = parts["grid"] + np.asarray(day.market)
        return [
            {
                "start_timestamp": start.astimezone(zone).isoformat(),
                "end_timestamp": end.astimezone(zone).isoformat(),
            }
            | {
                name: [{"unit": unit, "value": self._per_kwh(values[period])}]
                for name, values in parts.items()
            }
            for period, start, end in self._clock.intervals(datetime.date.fromisoformat(day.date))
        ]

    def _event(self, day: Day) -> dict[str, Any]:
        prices = part_of(day, self._request.part)
        intervals = [
            {
                "id": number,
                "intervalPeriod": {
                    "start": f"{start:%Y-%m-%dT%H:%M:%SZ}",
                    "duration": _iso(end - start),
                },
                "payloads": [{"type": "PRICE", "values": [self._per_kwh(prices[period])]}],
            }
            for number, (period, start, end) in enumerate(
                self._clock.intervals(datetime.date.fromisoformat(day.date))
            )
        ]
        descriptor = {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": "PRICE"}
        priority = self._request.priority
        targets = [f"group-{day.group}"] if self._groups > 1 else []
        return {
            "programID": self._request.program,
            "eventName": "-".join(["prices", day.date, *targets]),
            **({"targets": targets} if targets else {}),
            **({} if priority is None else {"priority": priority}),
            "payloadDescriptors": [descriptor | {"units": "KWH", "currency": self._currencies[0]}],
            "intervalPeriod": intervals[0]["intervalPeriod"],
            "intervals": intervals,
        }

    def _per_kwh(self, price: float) -> float:
        # Through decimal text, so that 81.37 EUR/MWh is 0.08137.
        return float(f"{price * self._factor:.14g}")


def _named(currencies: tuple[str, ...], per_whole: int, unit: str | None) -> str:
    """The `unit` with the first of the `currencies` in the place of its sign."""
    money = " ".join([*currencies[:1], *(["cents"] if per_whole > 1 else [])])
    return f"{money}/{(unit or '').split('/')[-1].split()[-1] if unit else ''}"


def _iso(length: datetime.timedelta) -> str:
    minutes = round(length.total_seconds() / 60)
    return f"PT{minutes}M" if minutes % 60 else f"PT{minutes // 60}H"
