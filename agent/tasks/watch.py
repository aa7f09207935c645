"""Once a task is over, go on checking its answer, and start it again if the load has changed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from agent.result import Result
from agent.sets import Sets
from agent.strategies.base import Probe
from agent.strategies.watch import Watch
from agent.tasks.proving import ProvingTask
from agent.tasks.task import Task
from agent.verdict.appendix_a import Method
from pfl.day import Day


class WatchingTask(Task):
    """The days of `agent.watch` are counted from the first on which the `task` was over."""

    def __init__(self, task: ProvingTask) -> None:
        super().__init__(task.log, task.settings, task.allowance)
        self._task = task
        self._watch: Watch | None = None
        self._days_watched: int | None = None
        self._changes: list[int] = []
        self._has_looked = False

    def restart(self) -> None:
        self._task.restart()

    def observe(self, days: Sequence[Day]) -> None:
        if not self._has_looked:
            with self.log.as_on(self._with_market(days[0])):
                self._current_watch()
        watch = self._watch if self._has_days_left() else None
        self._has_looked = False
        self._task.observe(days)
        if self._days_watched is not None:
            self._days_watched += 1
        if watch and self._task.sets.groups.consistent:
            watch.advance()
        elif watch:
            self._changes.append(self.log.days)
            self._task.set_aside, self._watch = self.log.days - 1, None
            self._task.restart()

    def propose(self) -> Probe | None:
        if self._task.is_ignored():
            return None
        return self._check() if self._current_watch() else self._task.ask()

    def advice(self) -> Probe | None:
        return self._check() if self._current_watch() else self._task.advice()

    def fallback(self) -> Probe | None:
        return self._task.fallback()

    def answer(self, method: Method, seconds: float) -> Result:
        result = self._task.answer(method, seconds)
        return replace(result, set_aside=self._task.set_aside, changes=self.changes)

    def current_sets(self) -> Sets:
        return self._task.sets

    @property
    def changes(self) -> tuple[int, ...]:
        return tuple(self._changes)

    def doubt(self) -> str | None:
        return self._task.doubt()

    def notice(self) -> str | None:
        return self._task.notice()

    def _check(self) -> Probe:
        assert self._watch is not None
        probe, tariff = self._watch.probe(ahead=len(self.log.pending)), self.log.tariff_today
        return probe if tariff.band is None else Probe(tariff.price(probe.price))

    def _has_days_left(self) -> bool:
        return (self._days_watched or 0) < self.settings.watch

    def _current_watch(self) -> Watch | None:
        """The watch, if the task is over and days of watching are left."""
        self._has_looked = True
        if not self._has_days_left():
            return None
        task = self._task
        if self._watch is None and task.is_over() and task.sets.groups.consistent:
            samples = task.sets.evidence.samples
            if task.has_met_its_purpose:
                self._watch = Watch.over_samples(samples, self.log.tariff)
            elif task.sets.gap_check.closed():
                known = task.sets.verdict("auto", np.inf)
                self._watch = Watch.over_region(known, samples, self.log.tariff)
        if self._watch:
            self._days_watched = self._days_watched or 0
        return self._watch

    def _with_market(self, day: Day) -> Day:
        """An old campaign that is played again may not know its market prices."""
        if self.log.tariff.band is None or day.market is not None:
            return day
        return replace(day, market=np.clip(day.price, *self.log.tariff.limits))
