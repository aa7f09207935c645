"""Choosing prices and deciding when to stop. The agent sees samples, never the load."""

from agent.agent import Agent
from agent.result import Result, Status
from agent.steering.forecast import Forecast
from agent.view import View
from pfl.evidence.bracket import Brackets

__all__ = ["Agent", "Brackets", "Forecast", "Result", "Status", "View"]
