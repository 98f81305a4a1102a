"""The library's exceptions and warnings."""

from typing import Any


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the value and the cause.

    Example:
        >>> try:
        ...     mo.Independent([0.1, 1.2])
        ... except mo.InputError as error:
        ...     print(error)
        p[1] is 1.2; it must be between 0 and 1
    """


class SolverError(RuntimeError):
    """A solver failed, or gave an answer that did not pass the library's own check.

    A problem that is infeasible, or that runs out of time, is not an error: see ``Status``.

    Attributes:
        so_far: If a worker died, what the call would have returned after Ctrl-C. Otherwise None.

    Example:
        >>> issubclass(mo.SolverError, RuntimeError)
        True
    """

    so_far: Any = None


class MoOptWarning(UserWarning):
    """Base class of every warning of the library, so that one filter can select them all.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("ignore", mo.MoOptWarning)
        ...     model = mo.GaussianCopula(0.1, [[1, -0.9], [-0.9, 1]])
    """


class DataWarning(MoOptWarning):
    """The input was repaired, or cannot be matched in full.

    Example:
        Links that fail as seldom as these cannot have so negative a correlation.

        >>> import warnings
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", mo.DataWarning)
        ...     model = mo.GaussianCopula(0.1, [[1, -0.9], [-0.9, 1]])
        >>> caught[0].category is mo.DataWarning
        True
    """


class AccuracyWarning(MoOptWarning):
    """An estimate is less trustworthy than was asked for, or than its interval suggests.

    Example:
        A hundred samples cannot give a relative error of 1%.

        >>> import warnings
        >>> link = mo.Network([("a", "b")])
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", mo.AccuracyWarning)
        ...     result = mo.reliability(
        ...         link, 0.1, method="monte_carlo", samples=100, relative_error=0.01, rng=0
        ...     )
        >>> caught[0].category is mo.AccuracyWarning
        True
    """
