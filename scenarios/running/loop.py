"""The probing loop: an agent and a simulated load, joined by ask and tell."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import structlog

from agent import Agent
from agent.result import plain
from environment import Simulation
from pfl.arrays import Floats
from pfl.day import Day, Outlook
from scenarios.definition.scenario import Scenario
from scenarios.storage.recorder import Recorder, round_fields

Observer = Callable[[str, dict[str, Any]], None]


def simulation_of(scenario: Scenario) -> Simulation:
    settings = scenario.settings
    return Simulation(
        scenario.true_load(),
        seed=settings.seed,
        settings=settings.environment,
        noise=settings.noise,
        faults=settings.faults,
        changes=scenario.changes,
        batteries=settings.load.batteries_on if settings.load else None,
        streets=scenario.streets,
        groups=scenario.tariff.groups,
        calendar=scenario.calendar,
    )


def vouched(days: list[Day], scenario: Scenario) -> list[Day]:
    """A simulated reading is true however odd it looks, so steering must not hold it back."""
    steers = scenario.settings.agent.steers
    return [replace(day, reading_trusted=1) for day in days] if steers else days


def _log(name: str, fields: dict[str, Any]) -> None:
    # The standard library's log records reserve the key "message".
    renamed = {"detail" if key == "message" else key: value for key, value in fields.items()}
    structlog.get_logger("pfl-probe").info(name, **renamed)


class Loop:
    """Reports each event to the `recorder`, the `observer` and a structlog that is configured.

    Without `covariates`, as after a history that lacks them, the agent gets no weather.
    """

    def __init__(
        self,
        scenario: Scenario,
        agent: Agent,
        recorder: Recorder | None,
        observer: Observer | None,
        covariates: bool = True,
    ) -> None:
        self.interrupted = False
        self._scenario, self._agent = scenario, agent
        self._recorder = recorder
        self._observers = [observer] if observer else []
        if structlog.is_configured():
            self._observers.append(_log)
        self.simulation = simulation_of(scenario)
        self._rounds = 0
        self._open: dict[str, tuple[int, Floats | None]] = {}
        self._covariates = covariates

    @property
    def calendar_days(self) -> int:
        return self.simulation.calendar_days

    def warn(self, message: str) -> None:
        """Not recorded: a resumed run would say it again."""
        for observe in self._observers:
            observe("warning", {"message": message})

    def run(self) -> None:
        with self._ctrl_c_ends_the_round():
            self.simulation.play(self._ask, self._tell, self._report, self._preview)

    def _ask(self, outlook: Outlook) -> list[Day]:
        if self.interrupted:
            return []
        stored = self._recorder.stored_question(outlook.date) if self._recorder else []
        if stored and stored[0].forecast:
            # Steering and trials keep no state of their own, so a replay needs no fit.
            self._open[outlook.date] = self.simulation.day + 1, None
            self._agent.reopen(stored)
            return stored
        # The agent is asked even in a replay, which leaves it as it was in the run being resumed.
        days = self._agent.question(self._as_known(outlook))
        self._open[outlook.date] = self.simulation.day + 1, self._agent.target if days else None
        if stored:
            # An earlier release kept the market price only in the round log.
            days = [replace(day, market=self._agent.market) for day in stored]
            self._agent.reopen(days)
        return days

    def _preview(self, outlook: Outlook) -> Floats | None:
        """The price that a longer run would publish, so that this one is the start of that."""
        stored = self._recorder.stored_question(outlook.date) if self._recorder else []
        if stored:
            return np.array([day.price for day in stored])
        return self._agent.preview(self._as_known(outlook))

    def _as_known(self, outlook: Outlook) -> Outlook:
        return outlook if self._covariates else replace(outlook, covariates={})

    def _tell(self, days: list[Day]) -> None:
        (number, target), changes = self._open.pop(days[0].date), self._agent.changes
        days = vouched(days, self._scenario)
        if self._recorder:
            days = list(map(self._recorder.sample, days))
        self._agent.record(days)
        self._rounds += 1
        for day in days:
            when = {"day": number, "round": self._rounds}
            self._report("round", when | round_fields(day, plain(target), len(days)))
        if self._agent.changes != changes:
            message = f"The load has changed, as day {number} shows. Starting again."
            self._report("change", {"sample": self._agent.changes[-1], "message": message})

    def _report(self, name: str, fields: dict[str, Any]) -> None:
        if name == "incomplete" and "date" in fields:
            self._agent.withdraw_question(fields["date"])
        fields = {"day": self.simulation.day, "time": self.simulation.now} | fields
        for observe in self._observers:
            observe(name, fields)
        if self._recorder:
            self._recorder.event(name, fields)

    @contextmanager
    def _ctrl_c_ends_the_round(self) -> Iterator[None]:
        """The first Ctrl-C waits for the round to end, so that no update is left half done."""
        if (
            threading.current_thread() is not threading.main_thread()
            or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        ):
            yield
            return

        def interrupt(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
