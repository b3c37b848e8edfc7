"""The failures that a user sees as one message, without a traceback."""


class HomogError(Exception):
    exit_status = 1


class InputError(HomogError, ValueError):
    """Bad input. The message names the place and the cause."""

    exit_status = 2


class SolveError(HomogError, RuntimeError):
    """A solve that failed, or could not be stored."""


class Interrupted(HomogError):
    """A run that stopped cleanly on a signal, and can be resumed."""

    def __init__(self, message: str, signal_number: int = 2) -> None:
        super().__init__(message)
        self.exit_status = 128 + signal_number


class NeedsFineMesh(Exception):
    """Raised on every rank: the run must start again as a fine one. The message says why."""
