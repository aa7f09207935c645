"""The mathematics of price-responsive flexible loads."""

from pfl.errors import InputError, SolverError
from pfl.files.samples_file import read_samples
from pfl.fitting.identification import Fit, fit
from pfl.fitting.prediction import Prediction, predict
from pfl.loads.parts import Adjustable, Battery, Fixed, Function, Load, Polytope
from pfl.loads.program import ProgramFile
from pfl.loads.response import Responder
from pfl.noise import Noise
from pfl.samples import Samples
from pfl.tariff import Tariff

__all__ = [
    "Adjustable",
    "Battery",
    "Fit",
    "Fixed",
    "Function",
    "InputError",
    "Load",
    "Noise",
    "Polytope",
    "Prediction",
    "ProgramFile",
    "Responder",
    "Samples",
    "SolverError",
    "Tariff",
    "fit",
    "predict",
    "read_samples",
]
