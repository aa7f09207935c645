"""Price, meter and weather exports, as they are downloaded, turned into whole local days."""

from environment.exports.covariates import ImportedCovariates, import_covariates
from environment.exports.importing import Imported, import_days

__all__ = ["Imported", "ImportedCovariates", "import_covariates", "import_days"]
