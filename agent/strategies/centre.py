"""Appendix D to the letter: the price with the largest margin in (D.9)."""

import numpy as np

from agent.strategies.base import Probe, Strategy, Terms, aim_along, first_probe
from pfl import tolerances
from pfl.arrays import Floats, unit_rows
from pfl.evidence import gap as gaps
from pfl.evidence.base import Evidence
from pfl.geometry.corners import corners_by_cdd, suits_cdd
from pfl.geometry.nearest import towards_hull


class CentreStrategy(Strategy):
    """Aims at the vertex of Π that lies farthest from the hull."""

    def __init__(self, evidence: Evidence, terms: Terms) -> None:
        self._evidence = evidence

    def propose(self) -> Probe | None:
        evidence = self._evidence
        if not len(evidence):
            return first_probe(evidence.tariff, evidence.periods)
        gap = gaps.estimate(evidence.sandwich())
        if gap.witness is not None and (probe := aim_along(evidence, self._centre(gap.witness))):
            return probe._replace(slack=gap.lower)
        return aim_along(evidence, gap.direction)

    def _centre(self, vertex: Floats) -> Floats | None:
        """The admissible unit price whose least product with the vertex's unit edges is largest."""
        evidence = self._evidence
        normals = evidence.cuts.planes[evidence.cuts.tight(vertex), :-1]
        if len(normals) == evidence.periods == np.linalg.matrix_rank(normals):
            edges = unit_rows(np.asarray(np.linalg.inv(normals).T, np.float64))
        elif suits_cdd(len(normals), evidence.periods):
            edges = corners_by_cdd(np.column_stack([normals, np.zeros(len(normals))])).rays
        else:
            return None
        if not len(edges):
            return None
        # By duality, that price is the point of the edges' hull that is nearest to the origin.
        centre = towards_hull(np.zeros_like(vertex), edges, evidence.rays)
        return unit_rows(centre) if np.linalg.norm(centre) > tolerances.PRECISION else None
