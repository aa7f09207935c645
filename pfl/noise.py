"""The noise of Appendix E(3), and an absolute meter error."""

import numpy as np
from pydantic import Field

from pfl.arrays import Floats
from pfl.settings import Settings


class Noise(Settings):
    """Standard deviations of normal errors, independent in each period and day.

    The load answers (1 + e)·λ with e of size `price`. The meter reports (1 + e)·P with e of size
    `meter`, plus an error of size `meter_kw`.
    """

    meter: float = Field(default=0.0, ge=0, le=1)
    meter_kw: float = Field(default=0.0, ge=0, le=1e12)
    price: float = Field(default=0.0, ge=0, le=1)

    def __bool__(self) -> bool:
        return bool(self.meter or self.meter_kw or self.price)

    def deviations(self, powers: Floats) -> Floats:
        """The standard deviation of the reading of each power, in kW."""
        return np.hypot(self.meter * powers, self.meter_kw)
