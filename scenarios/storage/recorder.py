"""Writing a simulated run's samples and events as they come."""

from collections.abc import Iterable
from typing import Any

import structlog

from pfl import InputError, Samples
from pfl.arrays import Floats, profile
from scenarios.definition.scenario import Scenario
from scenarios.storage.files import Journal, whole_lines
from scenarios.storage.folder import RunFolder


class Recorder:
    """Appends to a run folder, after the rows that an earlier run left there.

    A resumed run is played again at the stored prices, and its new settings are written only once
    the stored powers have all come again.
    """

    def __init__(self, folder: RunFolder, scenario: Scenario, history: Samples) -> None:
        self._scenario, self._periods = scenario, scenario.periods
        self._folder = folder
        self._prefix = "," if history.dates else ""
        lines = whole_lines(folder.samples_file)
        if len(lines) <= len(history):
            folder.write_samples(history)
            lines = whole_lines(folder.samples_file)
        self._stored = lines[len(history) + 1 :][::-1]
        if not self._stored:
            folder.write_scenario(scenario)
        self._samples = Journal(folder.samples_file)
        self._logged = len(whole_lines(folder.rounds_file))
        self._events = Journal(folder.rounds_file)
        self._log = _event_logger(self._events)

    @property
    def caught_up(self) -> bool:
        """Whether every stored sample has come again."""
        return not self._stored

    def stored_price(self) -> Floats | None:
        """The price of the next stored sample, until the run has caught up."""
        if not self._stored:
            return None
        cells = self._stored[-1].removeprefix(self._prefix).split(",")
        try:
            return profile([float(cell) for cell in cells], 2 * self._periods, "row")[
                : self._periods
            ]
        except ValueError:
            raise self._mismatch() from None

    def sample(self, price: Floats, power: Floats) -> None:
        line = self._prefix + ",".join(map(repr, [*price.tolist(), *power.tolist()]))
        if not self._stored:
            self._samples.info(line)
        elif self._stored.pop().rstrip("\r") != line:
            raise self._mismatch()
        elif not self._stored:
            self._folder.write_scenario(self._scenario)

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


def event_lines(events: Iterable[tuple[str, dict[str, Any]]]) -> str:
    log = _event_logger(structlog.ReturnLogger())
    return "".join(f"{log.info(name, **fields)}\n" for name, fields in events)


def _event_logger(journal: Journal | structlog.ReturnLogger) -> Any:
    """A structlog logger that writes one JSON object a line."""
    renderer = structlog.processors.JSONRenderer()
    return structlog.wrap_logger(
        journal, [renderer], wrapper_class=structlog.make_filtering_bound_logger(0)
    ).bind()
