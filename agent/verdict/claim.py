"""The sets that a result reports, and the last check, which sees nothing but those arrays."""

from dataclasses import dataclass

import numpy as np

from pfl import tolerances
from pfl.arrays import Floats, sorted_rows
from pfl.errors import SolverError
from pfl.evidence import gap as gaps
from pfl.evidence.base import Evidence
from pfl.evidence.gap import Gap
from pfl.evidence.sandwich import Sandwich
from pfl.geometry.cheapest import cheapest
from pfl.geometry.cuts import Cuts


@dataclass(frozen=True, eq=False)
class Claim:
    """`inner` and `outer` in kW, as they go into the result.

    The `sandwich` is made from those two arrays, and every gap or range that is reported is
    measured on it. So no slip in building or sifting the sets can make a reported number false.
    """

    inner: Floats
    outer: Floats
    sandwich: Sandwich

    @classmethod
    def of(cls, evidence: Evidence, points: Floats, planes: Floats) -> "Claim":
        frame = evidence.frame
        inner, outer = sorted_rows(evidence.powers(points)), sorted_rows(frame.rows(planes))
        cuts = Cuts(frame.planes(outer))
        return cls(
            inner, outer, Sandwich(frame, frame.inward(inner), cuts, evidence.tariff, evidence.rays)
        )

    @classmethod
    def whole(cls, evidence: Evidence) -> "Claim":
        """With every point and every cut."""
        points, planes = (np.unique(x, axis=0) for x in (evidence.points, evidence.cuts.planes))
        return cls.of(evidence, points, planes)

    def gap(self, known: Gap, points: Floats, list_corners: bool) -> Gap:
        """The gap between the two arrays. `known` only says where to look.

        Raises SolverError if `outer` does not hold all the `points`, or the numbers cannot decide.
        """
        sandwich, planes = self.sandwich, self.sandwich.cuts.planes
        if len(planes):
            heights = cheapest(planes[:, :-1], points)[0] + planes[:, -1]
            if heights.min() < -2 * tolerances.CONTRADICTION:
                raise SolverError("the outer set does not hold every sample")
        if known.ray is not None and sandwich.cuts.admits_ray(known.ray):
            return known
        gap = Gap()
        if known.witness is not None and sandwich.cuts.holds(known.witness, tolerances.PRECISION):
            gap = gaps.gap_at(sandwich, known.witness)
        return gap.joined(gaps.by_corners(sandwich) if list_corners else gaps.by_box(sandwich))
