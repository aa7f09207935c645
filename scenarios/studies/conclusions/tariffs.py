"""Which tariff to choose. Ours count for no more than the plain ones."""

import numpy as np

from pfl.money import Money
from pfl.wording import counted, percent
from scenarios.studies.comparison import CONFIDENCE
from scenarios.studies.conclusions import capacity, capacity_words, tariff_tables, tariff_terms
from scenarios.studies.conclusions.conclusion import (
    Conclusion,
    about_differences,
    against_baseline,
    is_clearly_above,
    listed,
    without_empty_columns,
)
from scenarios.studies.labels import Labels, figure
from scenarios.studies.overloads import Overloads
from scenarios.studies.results import Group, Results


def conclusion(results: Results) -> Conclusion:
    words, tables = _Words(results), tariff_tables.tables(results)
    settings = list(results.by_setting.values())
    chosen = [words.recommended(groups) for groups in settings]
    pairs = list(zip(settings, chosen, strict=True))
    record: dict[str, object] = {}
    notes = tariff_terms.notes(results) | words.notes() | about_differences(results)
    if len(settings) > 1 and results.study.cases:
        rows = without_empty_columns([words.choice_row(*pair) for pair in pairs])
        tables = {"The tariff to choose": rows} | tables
    if results.study.cases:
        record["recommended"] = [own[0].setting | {"case": one and one.case} for own, one in pairs]
    if key := capacity.varied_number(results):
        capacities = capacity_words.CapacityWords(results, key, words.limit)
        verdict, tables = capacities.verdict(), capacities.table() | tables
        record["capacity"] = capacities.record()
        notes = {"Capacity": capacity_words.NOTE} | notes
    elif len(settings) == 1:
        verdict = words.choice(*pairs[0])
    else:
        verdict = words.overview(chosen)
    return Conclusion("tariffs", verdict, all(chosen), tables, notes, record)


def limit_of(results: Results) -> float | None:
    """In kW, if all runs have the same."""
    limits = {limit for group in results.groups for limit in group.by_seed("limit_kw").values()}
    return limits.pop() if len(limits) == 1 else None


class _Words:
    def __init__(self, results: Results) -> None:
        self._results, self._study = results, results.study
        self._labels, self._share = Labels(results.study), results.study.max_overload_share
        self._money = Money.of(results.study.scenario.settings.price_unit)
        self._has_limit = not any(np.isnan(group.overload_share) for group in results.groups)
        limit = limit_of(results)
        self.limit = "the limit" if limit is None else f"the limit of {limit:,g} kW"

    def recommended(self, groups: list[Group]) -> Group | None:
        """The cheapest tariff that keeps the limit or, without one, that with the lowest peak."""
        tariffs = self._tariffs(groups)
        if self._has_limit:
            return next(iter(self._keeping(tariffs)), None)
        lower = filter(self._lowers_the_peak, tariffs)
        return min(lower, key=lambda one: one.mean("peak_mean"), default=None)

    def choice(self, groups: list[Group], chosen: Group | None) -> str:
        """For a study of one setting."""
        if not self._study.cases:
            text = f"The runs had {self._figures(groups[0])}.{self._against_the_market(groups[0])}"
            return " ".join([text, *self._doubts(groups, chosen)])
        said = [self._for(chosen, groups) if chosen else self._for_none(groups)]
        said += self._doubts(groups, chosen)
        for group in groups:
            if group is not chosen and group.case == self._study.baseline:
                said.append(f"The baseline, '{group.case}', had {self._figures(group)}.")
            elif self._study.is_controlled(group.case):
                said.append(f"Direct control had {self._figures(group)}.")
        return " ".join(said)

    def overview(self, chosen: list[Group | None]) -> str:
        """For several settings, which need not be choices: fewer cars are no better tariff."""
        varied = listed([self._labels.name(key) for key in self._study.vary])
        goal = f"keeps {self.limit}" if self._has_limit else "lowers the mean daily peak"
        who = "Some tariff" if self._study.cases else "Steering"
        met, peaks = sum(map(bool, chosen)), [one.mean("peak_mean") for one in self._results.groups]
        doubtful = sum(map(self._is_undecided, self._results.by_setting.values()))
        doubt = f"In {doubtful:,} of them, the runs are too few to be sure. " if doubtful else ""
        return (
            f"{who} {goal} in {met:,} of {counted(len(chosen), 'setting')} of {varied}. {doubt}"
            f"The mean daily peak runs from {figure(min(peaks))} to {figure(max(peaks))} kW."
        )

    def choice_row(self, groups: list[Group], chosen: Group | None) -> dict[str, str]:
        cells = self._labels.cells(groups[0])
        del cells["case"]
        heading = "the cheapest that kept the limit" if self._has_limit else "the lowest peak"
        alike = "may be as cheap" if self._has_limit else "may be as low"
        close = self._close_to(chosen, groups) if chosen else []
        borderline = [str(one.case) for one in self._borderline(groups)]
        return cells | {
            heading: (chosen and chosen.case) or "none",
            alike: ", ".join(close) or "–",
            "may or may not keep the limit": ", ".join(borderline) or "–",
        }

    def notes(self) -> dict[str, str]:
        days = max(group.days // len(group.outcomes) for group in self._results.groups)
        notes = {
            "Simulated": f"Each row is {counted(len(self._study.seeds), 'seed')} of "
            f"{counted(days, 'day')}, the first days of learning included. The answer to prices is "
            "simulated, and all seeds have the same dates and market prices."
        }
        if self._has_limit:
            notes["Limit"] = (
                f"It counts as kept if at most {percent(self._share)} of all days go over it. "
                "A study file's max_overload_share sets that. The interval is a "
                f"{percent(CONFIDENCE)} confidence interval of the share of such days; more seeds "
                "narrow it."
            )
        notes["Costs"] = (
            "The extra cost values the energy at market prices, against the load at those prices. "
            "One below zero counts as none: it comes of more wear, or of energy that is put off. "
            "Bills and revenue include a tier, and no fee is lowered to offset it. A home counts "
            "under each device that it has, and a month has 30 days."
        )
        if any(map(self._study.is_controlled, self._study.cases)):
            notes["Direct control"] = (
                "It switches the devices that answer prices, with perfect foresight, for the "
                "least mean peak. It has no cost or bills, as it is not planned for those."
            )
        return notes

    def _tariffs(self, groups: list[Group]) -> list[Group]:
        return [one for one in groups if not self._study.is_controlled(one.case)]

    def _keeping(self, tariffs: list[Group]) -> list[Group]:
        """The cheapest first."""
        kept = (one for one in tariffs if one.overload_share <= self._share)
        return sorted(kept, key=_cost_to_rank)

    def _borderline(self, groups: list[Group]) -> list[Group]:
        """Those whose share of overloads cannot be told from the allowed one."""
        return [one for one in groups if Overloads.of(one).could_be(self._share)]

    def _is_undecided(self, groups: list[Group]) -> bool:
        """Whether more runs could change that some tariff, or none, keeps the limit."""
        tariffs = self._tariffs(groups)
        borderline = self._borderline(tariffs)
        return bool(borderline) and all(one in borderline for one in self._keeping(tariffs))

    def _doubts(self, groups: list[Group], chosen: Group | None) -> list[str]:
        """Sentences on what the luck of a few days may have decided."""
        if not self._has_limit:
            return []
        said, borderline = [], self._borderline(groups)
        if borderline:
            names = listed([f"'{one.case}'" for one in borderline if one.case])
            said.append(
                "The runs are too few to tell whether more or less than the allowed "
                f"{percent(self._share)} of days go over the limit{names and f' with {names}'}."
            )
        if chosen is None:
            return said
        alike = [
            f"'{one.case}'"
            for one in self._tariffs(groups)
            if one.overload_share > self._share
            and one not in borderline
            and not Overloads.of(one).is_clearly_above(Overloads.of(chosen))
        ]
        if alike:
            said.append(
                f"The overloads of {listed(alike)} cannot be told from those of '{chosen.case}'."
            )
        return said

    def _lowers_the_peak(self, group: Group) -> bool:
        if not self._study.cases:
            return group.mean("peak_mean") < 0.999 * group.mean("market_peak_mean")
        found = against_baseline(self._results, group, "peak_mean")
        return bool(found and found.mean < 0 and (found.is_clear or found.pairs == 1))

    def _for(self, chosen: Group, groups: list[Group]) -> str:
        if self._has_limit:
            which = "cheapest" if len(self._keeping(self._tariffs(groups))) > 1 else "only"
            text = f"'{chosen.case}' is the {which} tariff that kept {self.limit} in these runs."
        else:
            text = f"'{chosen.case}' is the tariff with the lowest peak."
        text += f" It had {self._figures(chosen)}.{self._cost(chosen)}"
        if close := [f"'{case}'" for case in self._close_to(chosen, groups)]:
            what = "cost" if self._has_limit else "peak"
            text += f" These seeds cannot tell its {what} from that of {listed(close)}."
        return text

    def _close_to(self, chosen: Group, groups: list[Group]) -> list[str]:
        """The other tariffs that would do, and are not clearly worse."""
        rivals, measure = self._tariffs(groups), "peak_mean"
        if self._has_limit:
            rivals, measure = self._keeping(rivals), "extra_cost"
        return [
            str(one.case)
            for one in rivals
            if one is not chosen and not is_clearly_above(one, chosen, measure)
        ]

    def _for_none(self, groups: list[Group]) -> str:
        if not self._has_limit:
            return "No tariff clearly lowers the baseline's mean daily peak."
        text = f"None of these tariffs kept {self.limit} in these runs."
        tariffs = self._tariffs(groups)
        if not tariffs:
            return text
        nearest = min(tariffs, key=lambda one: (one.overload_share, one.mean("peak_mean")))
        text += f" The nearest is '{nearest.case}', with {self._figures(nearest)}."
        controlled = [one for one in groups if one not in tariffs]
        if self._keeping(controlled):
            return f"{text} Direct control kept it."
        return text + " Nor did direct control, which points to reinforcement." * bool(controlled)

    def _figures(self, group: Group) -> str:
        text = (
            f"a mean daily peak of {figure(group.mean('peak_mean'))} kW and a worst day of "
            f"{figure(group.values('peak_worst').max())} kW"
        )
        if not self._has_limit:
            return text
        over = int(group.values("days_over_limit").sum())
        limit = "the limit" if self._study.cases else self.limit
        return f"{text}; {over:,} of {counted(group.days, 'day')} went over {limit}"

    def _against_the_market(self, group: Group) -> str:
        if np.isnan(market := group.mean("market_peak_mean")):
            return ""
        return f" At market prices, the mean daily peak was {figure(market)} kW.{self._cost(group)}"

    def _cost(self, group: Group) -> str:
        cost, share = group.mean("extra_cost"), group.mean("extra_cost_share")
        if not abs(share) >= tariff_tables.ROUNDING_SHARE:
            return ""
        amount = tariff_tables.in_money(abs(cost) * self._money.factor)
        part = tariff_tables.in_percent(abs(share))
        return (
            f" The energy cost {amount} {self._money.unit} a day "
            f"({part} %) {'more' if cost > 0 else 'less'} than at market prices."
        )


def _cost_to_rank(group: Group) -> float:
    """No tariff is truly cheaper than the market price, so those that seem to be tie with it."""
    if group.mean("extra_cost_share") < tariff_tables.ROUNDING_SHARE:
        return 0.0
    return max(float(np.nan_to_num(group.mean("extra_cost"), nan=np.inf)), 0.0)
