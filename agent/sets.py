"""The inner set Conv(Γ) and the outer set Π of each group, kept up with the log of days."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from agent.day_log import DayLog
from agent.result import Result
from agent.verdict.appendix_a import Method
from agent.verdict.gap_check import GapCheck
from agent.verdict.groups import combined
from agent.verdict.statement import assess
from pfl import Samples
from pfl.arrays import Floats
from pfl.day import Day
from pfl.evidence.allowance import Allowance
from pfl.evidence.groups import Groups
from pfl.evidence.statistical.evidence import StatisticalEvidence


class Sets:
    """`evidence` and `gap_check` are the first group's: a whole region is learnt for one only."""

    def __init__(
        self, samples: Samples, log: DayLog, allowance: Allowance, tolerance: float | None
    ) -> None:
        self.groups = Groups.of(samples, log.tariff, allowance)
        self._gap_checks = [GapCheck(group, tolerance) for group in self.groups]
        self.evidence, self.gap_check = self.groups.each[0], self._gap_checks[0]
        self._log, self._allowance = log, allowance

    def add(self, days: Sequence[Day]) -> None:
        """Each reading joins the hull, and its price cuts Π. The log has the `days` already."""
        if self._allowance.days_differ:
            self.use(self._log.samples)
            return
        for day in days:
            assert day.power is not None
            # The load never saw an averaged price, so that cuts nothing.
            price = 0 * day.price if day.price_deviation else day.price
            self.groups.each[day.group - 1].add(price, day.power, day.date)

    def use(self, samples: Samples) -> None:
        """Where days differ, the sets are worked out anew from the totals of all days."""
        assert isinstance(self.evidence, StatisticalEvidence)
        self.evidence.use(samples.totals(self._log.groups))

    def follow_market(self) -> bool:
        """Take today's band. Returns whether that is another than the last."""
        tariff, old = self._log.tariff_today, self.evidence.tariff.market
        if tariff.market is old or np.array_equal(tariff.market, old):  # type: ignore[arg-type]
            return False
        for group in self.groups:
            group.tariff = tariff
        return True

    @contextmanager
    def awaiting(self, pending: Sequence[Day]) -> Iterator[None]:
        """Meanwhile, the prices of these open days count as published."""
        for number, group in enumerate(self.groups, 1):
            prices = [day.price for day in pending if day.group == number]
            group.pending = np.reshape(prices, (-1, group.periods))
        try:
            yield
        finally:
            for group in self.groups:
                group.pending = group.pending[:0]

    def awaits(self, price: Floats) -> bool:
        prices = np.broadcast_to(price, (len(self.groups.each), self.groups.periods))
        return all(group.awaited(own) for group, own in zip(self.groups, prices, strict=True))

    def verdict(self, method: Method, seconds: float) -> Result:
        """What the samples prove about the region. No strategy has a say in it."""
        pairs = zip(self.groups, self._gap_checks, strict=True)
        results = [assess(group, gap_check, method, seconds) for group, gap_check in pairs]
        if len(results) == 1:
            return results[0]
        return combined(results, self._allowance, self._log.samples)
