"""What kind of model suits the readings. Held-out error decides, so it needs no setting."""

from collections.abc import Callable
from dataclasses import dataclass, replace

# A structure stays unless another's held-out error is smaller by this factor.
_WORTH_IT = 1.02
# Closed days must be plainly better: taken by mistake, they leave a step in the price at midnight.
_WORTH_CLOSING = 1.08
_SHARES = 0.75, 0.5, 0.3, 0.15


@dataclass(frozen=True)
class Structure:
    """How the population is taken to behave.

    Attributes:
        continuous: Whether the days lie on a timeline, rather than being closed.
        joined: The share of the customers that answers our price. The rest answer the market's.
        weekends: Whether Saturdays and Sundays have a fixed load of their own.
    """

    continuous: bool = False
    joined: float = 1.0
    weekends: bool = False


def best_structure(
    error: Callable[[Structure], float], *, has_weekends: bool, has_left_market: bool
) -> Structure:
    """One choice after another, each from the best so far."""
    best = Structure(continuous=True)
    least = error(best)

    def improves(other: Structure, factor: float = _WORTH_IT) -> bool:
        nonlocal best, least
        if factor * (found := error(other)) >= least:
            return False
        best, least = other, found
        return True

    for share in _SHARES if has_left_market else ():
        if not improves(replace(best, joined=share)):
            break
    improves(replace(best, continuous=False), _WORTH_CLOSING)
    if has_weekends:
        improves(replace(best, weekends=True))
    return best
