"""The world that the agent faces."""

from environment.simulation import Simulation

__all__ = ["Simulation"]
