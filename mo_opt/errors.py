"""The library's exceptions and warnings."""


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the value and the cause."""


class SolverError(RuntimeError):
    """A solver failed, or gave an answer that did not pass the check outside it."""


class MoOptWarning(UserWarning):
    """Base class of every warning of the library."""


class DataWarning(MoOptWarning):
    """The input was repaired, or cannot be matched in full."""


class AccuracyWarning(MoOptWarning):
    """An estimate is less trustworthy than was asked for, or than its interval suggests."""
