"""A street of homes, no two of whose days are alike."""

from environment.street.settings import StreetSettings
from environment.street.street import KINDS, Street

__all__ = ["KINDS", "Street", "StreetSettings"]
