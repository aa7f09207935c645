"""The noise of Appendix E(3), an absolute meter error, and rounding."""

import numpy as np
from pydantic import Field

from pfl.arrays import Floats
from pfl.settings import Settings


class Noise(Settings):
    """Standard deviations of normal errors, independent in each period and day, and rounding.

    Args:
        meter: A share: the meter reports (1 + e)·P, with e of this size.
        meter_kw: The size in kW of a further error of the meter.
        price: A share: the load answers (1 + e)·λ, with e of this size.
        resolution_kw: The meter rounds its reading to a multiple of this, in kW.
    """

    meter: float = Field(default=0.0, ge=0, le=1)
    meter_kw: float = Field(default=0.0, ge=0, le=1e12)
    price: float = Field(default=0.0, ge=0, le=1)
    resolution_kw: float = Field(default=0.0, ge=0, le=1e12)

    def __bool__(self) -> bool:
        return self.random or bool(self.resolution_kw)

    @property
    def random(self) -> bool:
        """Whether some of the error averages away."""
        return bool(self.meter or self.meter_kw or self.price)

    def rounded(self, power: float) -> float:
        if not self.resolution_kw:
            return power
        # Through decimal text, so that three steps of 0.1 are 0.3.
        return float(f"{round(power / self.resolution_kw) * self.resolution_kw:.15g}")

    def deviations(self, powers: Floats) -> Floats:
        """The standard deviation of the reading of each power before rounding, in kW."""
        return np.hypot(self.meter * powers, self.meter_kw)
