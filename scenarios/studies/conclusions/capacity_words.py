"""The cases' capacities, as a verdict and as a table."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from scenarios.studies.conclusions import capacity
from scenarios.studies.conclusions.capacity import Capacity
from scenarios.studies.conclusions.conclusion import Rows, listed, without_empty_columns
from scenarios.studies.labels import Labels
from scenarios.studies.results import Results

NOTE = (
    "It is estimated by a straight line from the last value that was tried and kept the limit to "
    "the first that did not. The range gives the worst and the best seed, each on its own days."
)


class CapacityWords:
    """`key` is the number that is varied, and `limit` names the limit within a sentence."""

    def __init__(self, results: Results, key: str, limit: str) -> None:
        self._found = capacity.capacities(results, key)
        self._by_seed = capacity.by_seed(results, key)
        self._study, self._labels = results.study, Labels(results.study)
        self._key, self._limit = key, limit
        self._sign = 1 if capacity.is_rising(results, key) else -1
        self._tariffs = [one for one in self._found if not self._study.is_controlled(one.case)]

    def verdict(self) -> str:
        """On the tariffs that go furthest, the baseline and direct control."""
        best = max(self._tariffs, key=self._reach, default=None)
        leaders = [one for one in self._tariffs if best and self._reach(one) == self._reach(best)]
        said = [self._sentence(leaders)] if leaders else []
        if len(self._tariffs) > len(leaders):
            said.append(self._about_the_others(leaders))
        for one in self._found:
            is_reference = one not in self._tariffs or one.case == self._study.baseline
            if is_reference and one not in leaders:
                said.append(self._sentence([one]))
        return " ".join(said)

    def table(self) -> dict[str, Rows]:
        rows = without_empty_columns(list(map(self._row, self._found)))
        return {f"Capacity: {self._labels.heading(self._key)}": rows}

    def record(self) -> list[dict[str, Any]]:
        rows = []
        for one in self._found:
            seeds = {seed: asdict(own) for seed, own in self._by_seed[one.case].items()}
            rows.append(asdict(one) | {"seeds": [{"seed": n} | own for n, own in seeds.items()]})
        return rows

    def _reach(self, one: Capacity) -> tuple[float, float, bool]:
        kept = -np.inf if one.kept is None else self._sign * one.kept
        estimate = kept if one.estimate is None else self._sign * one.estimate
        return kept, estimate, one.unknown is None

    def _extremes(self, cases: list[Capacity]) -> tuple[Capacity, Capacity] | None:
        """The worst and the best seed of these cases, if each has several."""
        seeds = [self._by_seed[one.case].values() for one in cases]
        if min(map(len, seeds)) < 2:
            return None
        ranked = sorted((one for own in seeds for one in own), key=self._reach)
        return ranked[0], ranked[-1]

    def _about_the_others(self, leaders: list[Capacity]) -> str:
        text, ahead = "No other tariff went as far in these runs", self._extremes(leaders)
        if len(self._study.seeds) < 2:
            return f"{text}. One seed cannot show how much of that is luck."
        if not ahead:
            return f"{text}."
        close = [
            f"'{one.case}'"
            for one in self._tariffs
            if one not in leaders
            and (own := self._extremes([one]))
            and own[1].kept is not None
            and self._reach(own[1]) >= self._reach(ahead[0])
        ]
        if not close:
            return f"{text}."
        return f"{text}, but the seeds' ranges overlap for {listed(close)}."

    def _row(self, one: Capacity) -> dict[str, str]:
        written = partial(self._labels.value, self._key)
        tried = {"kept at": one.kept, "not kept at": one.broken, "no result at": one.unknown}
        return {
            "case": one.case or "–",
            "capacity, about": self._size(one, written),
            "range over the seeds": self._range([one], written) or "–",
        } | {heading: "–" if value is None else written(value) for heading, value in tried.items()}

    def _size(self, one: Capacity, written: Callable[[Any], str]) -> str:
        short, beyond = ("under", "or more") if self._sign > 0 else ("over", "or less")
        if one.kept is None:
            return "–" if one.broken is None else f"{short} {written(one.broken)}"
        if one.broken is None:
            return f"{written(one.kept)} {beyond}"
        return written(one.kept if one.estimate is None else one.rounded_estimate())

    def _range(self, cases: list[Capacity], written: Callable[[Any], str]) -> str:
        sizes = (self._size(one, written) for one in self._extremes(cases) or ())
        return " to ".join(dict.fromkeys(sizes))

    def _sentence(self, cases: list[Capacity]) -> str:
        """Of cases that go equally far."""
        names = [f"'{own.case}'" for own in cases if own.case]
        if 2 < len(names) == len(self._tariffs):
            names = ["any of these tariffs"]
        subject = f"With {listed(names)}, {self._limit}" if names else f"T{self._limit[1:]}"
        text, spread = f"{subject} {self._how_far(cases[0])}", self._range(cases, self._at)
        if spread in ("", self._size(cases[0], self._at)):
            return f"{text}."
        return f"{text} (over the seeds: {spread})."

    def _how_far(self, one: Capacity) -> str:
        name, way = self._labels.name(self._key), "up" if self._sign > 0 else "down"
        if one.kept is None and one.unknown is not None:
            return f"was not tested, for lack of a result at {name} = {self._at(one.unknown)}"
        if one.kept is None:
            return f"is not kept even at {name} = {self._at(one.broken)}"
        if one.estimate is not None:
            return f"is kept {way} to about {name} = {self._at(one.rounded_estimate())}"
        text = f"is kept {way} to {name} = {self._at(one.kept)}"
        if one.unknown is not None:
            return f"{text}, and there is no result at {self._at(one.unknown)}"
        if one.broken is None:
            return f"{text}, which is as far as the study goes"
        return f"{text}, and not at {self._at(one.broken)}"

    def _at(self, value: float | None) -> str:
        return self._labels.quantity(self._key, value)
