"""The mathematics of price-responsive flexible loads."""

from pfl.errors import InputError, SolverError
from pfl.loads import Adjustable, Battery, Fixed, Load, Polytope
from pfl.response import Responder
from pfl.samples import Samples
from pfl.samples_file import read_samples
from pfl.tariff import Tariff

__all__ = [
    "Adjustable",
    "Battery",
    "Fixed",
    "InputError",
    "Load",
    "Polytope",
    "Responder",
    "Samples",
    "SolverError",
    "Tariff",
    "read_samples",
]
