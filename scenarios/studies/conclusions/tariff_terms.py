"""What each case of a study of tariffs charges, in words."""

from itertools import groupby

import numpy as np

from pfl.arrays import Floats
from pfl.clock import time_of_day
from scenarios.studies.conclusions.conclusion import listed
from scenarios.studies.results import Group, Results

_MOST_SPANS = 4
_KEYS = (
    *("agent.strategy", "agent.profile", "tariff.band", "tariff.fee", "tariff.groups"),
    *("tariff.tier_kw", "tariff.tier_price"),
)


def notes(results: Results) -> dict[str, str]:
    study = results.study
    # A table that is varied whole could change any of the terms.
    if not study.cases or {"agent", "tariff"} & study.vary.keys():
        return {}
    tariffs = {one.case: one for one in results.groups if not study.is_controlled(one.case)}
    terms = {case: _Terms(results, group) for case, group in tariffs.items()}
    found = {"Tariffs": "\n".join(f"'{case}': {one.price()}" for case, one in terms.items())}
    if fees := list(dict.fromkeys(fee for one in terms.values() if (fee := one.fee()))):
        found["Fee"] = (
            f"Homes pay the market price and a grid fee, which today is flat, at {listed(fees)}. "
            "The operator makes a tariff's price by moving that fee, and never below zero."
        )
    return {label: text for label, text in found.items() if text}


class _Terms:
    """Of one case. A setting that the study varies is named, but has no figure."""

    def __init__(self, results: Results, group: Group) -> None:
        self._settings = results.study.scenario.settings
        self._values = {key: results.setting_of(group, key) for key in _KEYS}
        self._varied = {key for key, values in results.study.vary.items() if len(values) > 1}
        self._unit = self._settings.price_unit or ""

    def fee(self) -> str | None:
        return self._amount("tariff.fee") if self._values["tariff.fee"] else None

    def price(self) -> str:
        text = self._strategy()
        if self._values["tariff.tier_price"] or "tariff.tier_price" in self._varied:
            text += (
                f" What a home draws above {self._amount('tariff.tier_kw', 'kW')} costs "
                f"{self._amount('tariff.tier_price')} more."
            )
        return text

    def _strategy(self) -> str:
        strategy = self._values["agent.strategy"]
        if "agent.strategy" in self._varied:
            return "The price of each row's strategy."
        if strategy == "market":
            return "The market price."
        if strategy == "fixed":
            return self._fixed()
        if strategy == "time-of-use":
            return f"The market price, {self._offsets()}."
        text = "Steered each day" if strategy == "steer" else f"Chosen each day by {strategy}"
        if self._values["tariff.band"]:
            text += f", within {self._amount('tariff.band')} of the market price"
        if self._values["tariff.groups"] > 1 and "tariff.groups" not in self._varied:
            text += f", for each of {self._values['tariff.groups']} groups of homes"
        return f"{text}."

    def _fixed(self) -> str:
        text, tariff = "One price at all hours", self._settings.tariff
        if (self._values["tariff.band"] or np.inf) < tariff.cap - tariff.floor:
            text += f", as far as that is within {self._amount('tariff.band')} of the market price"
        if not self._values["tariff.fee"]:
            return f"{text}."
        return (
            f"{text}. It is not quite fixed: where the market is over {self.fee()} dearer, the "
            "fee is zero and the price rises with the market."
        )

    def _offsets(self) -> str:
        if "agent.profile" in self._varied:
            return "plus each row's profile"
        profile = np.atleast_1d(self._values["agent.profile"] or 0.0)
        spans = self._spans(profile)
        if not spans or len(spans) > _MOST_SPANS:
            return f"plus {profile.min():g} to {self._priced(profile.max())} by the time of day"
        return listed(
            [
                f"{'plus' if offset > 0 else 'less'} {self._priced(abs(offset))} "
                f"from {time_of_day(start)} to {time_of_day(end)}"
                for offset, start, end in spans
            ]
        )

    def _spans(self, profile: Floats) -> list[tuple[float, float, float]]:
        """Each offset but zero, with the hours at which it starts and ends."""
        settings = self._settings
        hours = settings.periods * settings.period_hours / len(profile)
        spans, start = [], settings.day_starts
        for offset, periods in groupby(profile):
            end = start + hours * len(list(periods))
            spans.append((offset, start, end))
            start = end
        if len(spans) > 1 and profile[0] == profile[-1]:
            # The day's last span goes on into the next day's first.
            offset, start, _ = spans.pop()
            spans[0] = offset, start, spans[0][2]
        return [span for span in spans if span[0]]

    def _priced(self, value: float) -> str:
        return f"{value:g} {self._unit}".strip()

    def _amount(self, key: str, unit: str | None = None) -> str:
        if key in self._varied:
            return "each row's amount"
        value = self._values[key] or 0
        return f"{value:g} {unit}" if unit else self._priced(value)
