"""Putting it together: scenario files, runs, studies and reports."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scenarios import plots
    from scenarios.definition.scenario import Scenario, load
    from scenarios.reports.page import report
    from scenarios.running.exporting import block
    from scenarios.running.runner import run
    from scenarios.studies.comparison import compare
    from scenarios.studies.sweeping import sweep
    from scenarios.studies.table import summarise

__all__ = ["Scenario", "block", "compare", "load", "plots", "report", "run", "summarise", "sweep"]

_HOMES = {
    "Scenario": "definition.scenario",
    "block": "running.exporting",
    "compare": "studies.comparison",
    "load": "definition.scenario",
    "report": "reports.page",
    "run": "running.runner",
    "summarise": "studies.table",
    "sweep": "studies.sweeping",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command's help need not wait for NumPy.
    if name == "plots":
        return import_module("scenarios.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'scenarios' has no attribute '{name}'")
    return getattr(import_module(f"scenarios.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
