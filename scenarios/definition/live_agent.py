"""The agent of a real load, whose market price only the operator knows."""

from numpy.typing import ArrayLike

from agent import Agent
from pfl.arrays import Floats


class LiveAgent(Agent):
    """Never lets a reference day stand in for the market price under `tariff.band`."""

    _market_given = False

    @property
    def market(self) -> Floats | None:
        return super().market if self._market_given else None

    def ask(self, around: ArrayLike | None = None) -> Floats | None:
        self._market_given |= around is not None
        return super().ask(around)

    def tell(self, price: ArrayLike, power: ArrayLike) -> None:
        super().tell(price, power)
        self._market_given = False
