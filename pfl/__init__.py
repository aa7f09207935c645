"""The mathematics of price-responsive flexible loads."""

from pfl.errors import InputError, SolverError
from pfl.fitting.identification import Fit, fit
from pfl.fitting.prediction import Prediction, predict
from pfl.loads import Adjustable, Battery, Fixed, Load, Polytope
from pfl.noisy.model import Noise
from pfl.response import Responder
from pfl.samples import Samples
from pfl.samples_file import read_samples
from pfl.tariff import Tariff

__all__ = [
    "Adjustable",
    "Battery",
    "Fit",
    "Fixed",
    "InputError",
    "Load",
    "Noise",
    "Polytope",
    "Prediction",
    "Responder",
    "Samples",
    "SolverError",
    "Tariff",
    "fit",
    "predict",
    "read_samples",
]
