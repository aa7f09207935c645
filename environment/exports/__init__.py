"""Price and meter exports, as they are downloaded, turned into whole local days."""

from environment.exports.importing import Imported, import_days

__all__ = ["Imported", "import_days"]
