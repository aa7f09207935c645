"""The two ways in which a job can fail."""


class InputError(ValueError):
    """The user's input is wrong. The message names the cause and the remedy."""


class SolverError(RuntimeError):
    """A solver ran out of time, room or precision, so nothing can be claimed."""
