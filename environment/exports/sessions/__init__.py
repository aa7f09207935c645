"""A file of charging sessions, as a charger's portal exports it."""

from environment.exports.sessions.file import COPY_NAME, SessionsFile
from environment.exports.sessions.record import Sessions

__all__ = ["COPY_NAME", "Sessions", "SessionsFile"]
