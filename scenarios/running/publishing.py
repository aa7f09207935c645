"""A day's prices as the JSON that devices read: an OpenADR 3.1 event, or evcc's list of rates."""

import datetime
import re
from typing import Any
from zoneinfo import ZoneInfo

from pfl import InputError
from pfl.day import Day
from pfl.money import Money
from scenarios.definition.scenario import Scenario

_HUNDREDTHS = {"ct": "EUR", "p": "GBP", "pence": "GBP", "rp": "CHF"}
_PROGRAM = re.compile(r"[a-zA-Z0-9_-]{1,128}")


class Publisher:
    """Raises InputError at once if the settings lack something, so that no day is asked in vain."""

    def __init__(
        self, scenario: Scenario, form: str, date: str, group: int | None, program: str
    ) -> None:
        self._clock, self._form, self._group, self._program = scenario.clock, form, group, program
        self._groups, unit = scenario.tariff.groups, scenario.settings.price_unit
        money = Money.of(unit)
        whole = _HUNDREDTHS.get(money.unit.lower())
        self._currency, self._factor = whole or money.currency, money.factor / (100 if whole else 1)
        problems = {
            "the day's date. Give --date": not date,
            "a time zone. Give one with --set timezone=Europe/Berlin": not self._clock.timezone,
            "periods that fill 24 hours. Give --set period_hours": not self._clock.whole_day,
            "the price's unit with its currency. Give one with --set price_unit=EUR/MWh": (
                not re.fullmatch("[A-Z]{3}", self._currency)
            ),
            f"one of the groups. Give --group from 1 to {self._groups}": (
                group not in range(1, self._groups + 1)
                and (group is not None or (form == "evcc" and self._groups > 1))
            ),
            "a --program of letters, digits, - and _": not _PROGRAM.fullmatch(program),
        }
        if needs := [problem for problem, found in problems.items() if found]:
            raise InputError(f"--format {form} needs {'. It also needs '.join(needs)}.")

    def document(self, days: list[Day]) -> Any:
        """For OpenADR with several groups, a list with an event for each."""
        write = self._event if self._form == "openadr" else self._rates
        found = [write(day) for day in days if self._group in (None, day.group)]
        return found if len(found) > 1 else found[0]

    def _rates(self, day: Day) -> list[dict[str, Any]]:
        zone = ZoneInfo(self._clock.timezone or "UTC")
        return [
            {
                "start": start.astimezone(zone).isoformat(),
                "end": end.astimezone(zone).isoformat(),
                "value": self._per_kwh(day, period),
            }
            for period, start, end in self._clock.intervals(datetime.date.fromisoformat(day.date))
        ]

    def _event(self, day: Day) -> dict[str, Any]:
        intervals = [
            {
                "id": number,
                "intervalPeriod": {
                    "start": f"{start:%Y-%m-%dT%H:%M:%SZ}",
                    "duration": _iso(end - start),
                },
                "payloads": [{"type": "PRICE", "values": [self._per_kwh(day, period)]}],
            }
            for number, (period, start, end) in enumerate(
                self._clock.intervals(datetime.date.fromisoformat(day.date))
            )
        ]
        descriptor = {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": "PRICE"}
        targets = [f"group-{day.group}"] if self._groups > 1 else []
        return {
            "programID": self._program,
            "eventName": "-".join(["prices", day.date, *targets]),
            **({"targets": targets} if targets else {}),
            "payloadDescriptors": [descriptor | {"units": "KWH", "currency": self._currency}],
            "intervalPeriod": intervals[0]["intervalPeriod"],
            "intervals": intervals,
        }

    def _per_kwh(self, day: Day, period: int) -> float:
        # Through decimal text, so that 81.37 EUR/MWh is 0.08137.
        return float(f"{day.price[period] * self._factor:.14g}")


def _iso(length: datetime.timedelta) -> str:
    minutes = round(length.total_seconds() / 60)
    return f"PT{minutes}M" if minutes % 60 else f"PT{minutes // 60}H"
