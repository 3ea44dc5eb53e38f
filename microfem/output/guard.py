"""Keeping a picture that fails from costing the user the results."""

import warnings
from collections.abc import Callable

from microfem.errors import MicrofemError


def spared[T](draw: Callable[[], T]) -> tuple[T | None, str]:
    """Give what is drawn, or else why it is not."""
    try:
        return draw(), ""
    except MicrofemError:
        raise
    except Exception as error:
        fault = f"A picture could not be drawn: {type(error).__name__}: {error}"
        warnings.warn(fault, RuntimeWarning, stacklevel=1)
        return None, fault
