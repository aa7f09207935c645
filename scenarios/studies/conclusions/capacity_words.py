"""The cases' capacities, as a verdict and as a table."""

import numpy as np

from scenarios.studies.conclusions import capacity
from scenarios.studies.conclusions.capacity import Capacity
from scenarios.studies.conclusions.conclusion import Rows, listed, without_empty_columns
from scenarios.studies.labels import Labels
from scenarios.studies.results import Results


class CapacityWords:
    """`key` is the number that is varied, and `limit` names the limit within a sentence."""

    def __init__(self, results: Results, key: str, limit: str) -> None:
        self.found = capacity.capacities(results, key)
        self._study, self._labels = results.study, Labels(results.study)
        self._key, self._limit = key, limit
        self._sign = 1 if capacity.is_rising(results, key) else -1
        self._tariffs = [one for one in self.found if not self._study.is_controlled(one.case)]

    def verdict(self) -> str:
        """On the tariffs that go furthest, the baseline and direct control."""
        best = max(self._tariffs, key=self._reach, default=None)
        leaders = [one for one in self._tariffs if best and self._reach(one) == self._reach(best)]
        said = [self._sentence(leaders)] if leaders else []
        if len(self._tariffs) > len(leaders):
            said.append("No other tariff went as far in these runs.")
        for one in self.found:
            is_reference = one not in self._tariffs or one.case == self._study.baseline
            if is_reference and one not in leaders:
                said.append(self._sentence([one]))
        return " ".join(said)

    def table(self) -> dict[str, Rows]:
        rows = without_empty_columns(list(map(self._row, self.found)))
        return {f"Capacity: {self._labels.heading(self._key)}": rows}

    def _reach(self, one: Capacity) -> tuple[float, float, bool]:
        kept = -np.inf if one.kept is None else self._sign * one.kept
        estimate = kept if one.estimate is None else self._sign * one.estimate
        return kept, estimate, one.unknown is None

    def _row(self, one: Capacity) -> dict[str, str]:
        values = {
            "limit kept at": one.kept,
            "reached at about": one.rounded_estimate(),
            "not kept at": one.broken,
            "no result at": one.unknown,
        }
        return {"case": one.case or "–"} | {
            heading: "–" if value is None else self._labels.value(self._key, value)
            for heading, value in values.items()
        }

    def _sentence(self, cases: list[Capacity]) -> str:
        """Of cases that go equally far."""
        one, name = cases[0], self._labels.name(self._key)
        names = [f"'{own.case}'" for own in cases if own.case]
        if 2 < len(names) == len(self._tariffs):
            names = ["any of these tariffs"]
        text = f"With {listed(names)}, {self._limit}" if names else f"T{self._limit[1:]}"
        if one.kept is None and one.unknown is not None:
            return (
                f"{text} was not tested, for lack of a result at {name} = {self._at(one.unknown)}."
            )
        if one.kept is None:
            return f"{text} is not kept even at {name} = {self._at(one.broken)}."
        text += f" is kept {'up' if self._sign > 0 else 'down'} to {name} = {self._at(one.kept)}"
        if one.unknown is not None:
            return f"{text}, and there is no result at {self._at(one.unknown)}."
        if one.broken is None:
            return f"{text}, which is as far as the study goes."
        if one.estimate is None:
            return f"{text}, and not at {self._at(one.broken)}."
        return f"{text}, and reached at about {self._at(one.rounded_estimate())}."

    def _at(self, value: float | None) -> str:
        return self._labels.quantity(self._key, value)
