"""The probing loop: an agent and a simulated load, joined by ask and tell."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import structlog

from agent import Agent
from agent.result import plain
from environment import Simulation
from pfl.arrays import Floats
from scenarios.definition.scenario import Scenario
from scenarios.storage.recorder import Recorder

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
    )


def _log(name: str, fields: dict[str, Any]) -> None:
    # The standard library's log records reserve the key "message".
    renamed = {"detail" if key == "message" else key: value for key, value in fields.items()}
    structlog.get_logger("pfl-probe").info(name, **renamed)


class Loop:
    """Reports each event to the `recorder`, the `observer` and a structlog that is configured."""

    def __init__(
        self, scenario: Scenario, agent: Agent, recorder: Recorder | None, observer: Observer | None
    ) -> None:
        self.interrupted = False
        self._agent = agent
        self._recorder = recorder
        self._observers = [observer] if observer else []
        if structlog.is_configured():
            self._observers.append(_log)
        self._simulation = simulation_of(scenario)
        self._rounds = 0

    def warn(self, message: str) -> None:
        """Not recorded: a resumed run would say it again."""
        for observe in self._observers:
            observe("warning", {"message": message})

    def run(self) -> None:
        with self._ctrl_c_ends_the_round():
            self._simulation.run(self._ask, self._tell, self._report)

    def _ask(self) -> Floats | None:
        if self.interrupted:
            return None
        # The agent is asked even so, which leaves it as it was in the run being resumed.
        price = self._agent.ask()
        stored = self._recorder.stored_price() if self._recorder else None
        if stored is None:
            return price
        self._agent.withdraw_question()
        return stored

    def _tell(self, price: Floats, power: Floats) -> None:
        target, changes = self._agent.target, self._agent.changes
        market = self._agent.market
        if self._recorder:
            self._recorder.sample(price, power)
        self._agent.tell(price, power)
        self._rounds += 1
        sample = {"price": price.tolist(), "power": power.tolist(), "target": plain(target)}
        if market is not None:
            sample["market"] = market.tolist()
        self._report("round", {"round": self._rounds} | sample)
        if self._agent.changes != changes:
            message = f"The load has changed, as day {self._simulation.day} shows. Starting again."
            self._report("change", {"sample": self._agent.changes[-1], "message": message})

    def _report(self, name: str, fields: dict[str, Any]) -> None:
        fields = {"day": self._simulation.day, "time": self._simulation.now} | fields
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
