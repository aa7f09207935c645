import numpy as np
from numpy.typing import NDArray

from pfl.arrays import Floats

def fleet_power(prices: Floats, batteries: Floats) -> Floats: ...
def normal_equations(
    prices: Floats,
    batteries: Floats,
    columns: NDArray[np.intc],
    box_columns: NDArray[np.intc],
    weights: Floats,
    misses: Floats,
    width: int,
) -> tuple[Floats, Floats]: ...
