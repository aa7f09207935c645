"""The one place that knows which kind of evidence an allowance calls for."""

from pfl.evidence.allowance import Allowance
from pfl.evidence.base import Evidence
from pfl.evidence.bounded import BoundedEvidence
from pfl.evidence.statistical.evidence import StatisticalEvidence
from pfl.samples import Samples
from pfl.tariff import Tariff


def evidence_of(
    samples: Samples, tariff: Tariff | None = None, allowance: Allowance | None = None
) -> Evidence:
    allowance = Allowance() if allowance is None else allowance
    kind = StatisticalEvidence if allowance.statistical else BoundedEvidence
    return kind(samples, tariff or Tariff(), allowance)
