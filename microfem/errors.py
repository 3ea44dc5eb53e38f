"""The failures that users are told about. Under MPI, every rank raises them together."""


class MicrofemError(Exception):
    """A failure whose message is written for the user."""


class InputError(MicrofemError, ValueError):
    """The case cannot be solved as stated. The message names the key and the remedy."""


class SolveError(MicrofemError, RuntimeError):
    """A valid case gave no trustworthy answer."""


class LimitError(SolveError):
    """A solve ran out of time or memory."""


class SetupError(SolveError):
    """No case could be solved with this installation."""


class OutputError(MicrofemError, OSError):
    """Results could not be written. Earlier results are untouched."""
