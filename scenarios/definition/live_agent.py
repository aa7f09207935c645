"""The agent of a real load, whose market price only the operator knows."""

from agent import Agent


class LiveAgent(Agent):
    """Never lets a reference day stand in for the market price under `tariff.band`."""

    _live = True
