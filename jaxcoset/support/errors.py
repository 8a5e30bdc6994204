"""The error for bad input, the warning beside a right result, and the interrupt that keeps a result."""

from typing import Any

from jaxcoset.support.names import public

INTERRUPTED = 130  # the exit status after Ctrl-C


@public
class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause and the remedy."""


@public
class InputWarning(UserWarning):
    """The result is right, but may not be what was expected. The message says why."""


class DistanceMissed(InputError):
    """No code of the stated distance was found. `found` is the best design."""

    def __init__(self, message: str, found: Any = None) -> None:
        super().__init__(message)
        self.found = found


@public
class DesignInterrupted(KeyboardInterrupt):
    """Ctrl-C stopped `design` or `anneal`.

    Attributes:
        found: What the call would have returned, for the best code so far. A `Design` may not yet
            meet a stated target.
    """

    def __init__(self, found: Any) -> None:
        super().__init__(
            "the search was interrupted; the best code so far is in this error's .found"
        )
        self.found = found
