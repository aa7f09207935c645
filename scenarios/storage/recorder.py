"""Writing a simulated run's samples and events as they come."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import structlog

from pfl import InputError, Samples
from pfl.day import Day
from pfl.files.samples_file import day_line
from scenarios.definition.scenario import Scenario
from scenarios.storage.files import Journal, whole_lines
from scenarios.storage.folder import RunFolder

_ROUNDING = 1e-9


class Recorder:
    """Appends to a run folder, after the rows that an earlier run left there.

    A resumed run is played again at the stored prices, and its new settings are written only once
    the stored powers have all come again.
    """

    def __init__(self, folder: RunFolder, scenario: Scenario, history: Samples) -> None:
        self._scenario, self._folder = scenario, folder
        if len(whole_lines(folder.samples_file)) <= len(history):
            folder.write_samples(history)
        self._samples = Journal(folder.samples_file)
        try:
            stored = folder.samples(scenario.periods)
        except InputError:
            self._samples.close()
            raise self._mismatch() from None
        self._stored = deque(stored.day(row) for row in range(len(history), len(stored)))
        self._take_layout(stored)
        if not self._stored:
            folder.write_scenario(scenario)
        self._logged = len(whole_lines(folder.rounds_file))
        self._events = Journal(folder.rounds_file)
        self._log = _event_logger(self._events)

    @property
    def caught_up(self) -> bool:
        """Whether every stored sample has come again."""
        return not self._stored

    def stored_question(self, date: str) -> list[Day]:
        """The stored days of that date, or else the next, until the run has caught up."""
        groups = self._scenario.tariff.groups
        days = list(islice((day for day in self._stored if day.date == date), groups))
        return days if len(days) == groups else []

    def sample(self, day: Day) -> Day:
        """Returns the day as it is stored: another processor may round its last digits apart."""
        if not self._stored:
            self._append(day)
            return day
        stored = self._stored.popleft()
        assert stored.power is not None
        assert day.power is not None
        same = stored.date == day.date and np.array_equal(stored.price, day.price)
        if not same or np.abs(stored.power - day.power).max() > _ROUNDING * np.abs(day.power).max():
            raise self._mismatch()
        if not self._stored:
            self._folder.write_scenario(self._scenario)
        return replace(day, power=stored.power)

    def _append(self, day: Day) -> None:
        columns = day.columns()
        fits = all(self._widths.get(name) == len(values) for name, values in columns.items())
        if fits and (self._dated or not day.date):
            self._samples.info(day_line(day, self._widths, self._dated))
            return
        # The day has a column that the file lacks, so the header changes.
        periods = self._scenario.periods
        self._samples.close()
        self._folder.write_samples(
            whole := self._folder.samples(periods) + Samples.of([day], periods)
        )
        self._samples = Journal(self._folder.samples_file)
        self._take_layout(whole)

    def _take_layout(self, samples: Samples) -> None:
        self._widths = {name: block.shape[1] for name, block in samples.columns.items()}
        self._dated = samples.dates is not None

    def _mismatch(self) -> InputError:
        file = self._folder.samples_file
        return InputError(
            f"{file} is not what these settings give here: it was edited, or made with other "
            f"settings or libraries. To build on it, run with --history {file} and a new --out."
        )

    def event(self, name: str, fields: dict[str, Any]) -> None:
        if self._logged:
            self._logged -= 1
        else:
            self._log.info(name, **fields)

    def close(self) -> None:
        self._samples.close()
        self._events.close()


def round_fields(day: Day, target: list[float] | None, groups: int) -> dict[str, Any]:
    return day.to_dict() | {"target": target} | ({"group": day.group} if groups > 1 else {})


def event_lines(events: Iterable[tuple[str, dict[str, Any]]]) -> str:
    log = _event_logger(structlog.ReturnLogger())
    return "".join(f"{log.info(name, **fields)}\n" for name, fields in events)


def _event_logger(journal: Journal | structlog.ReturnLogger) -> Any:
    """A structlog logger that writes one JSON object a line."""
    renderer = structlog.processors.JSONRenderer()
    return structlog.wrap_logger(
        journal, [renderer], wrapper_class=structlog.make_filtering_bound_logger(0)
    ).bind()
