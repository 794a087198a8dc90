"""One tree of exceptions, raised by the science, the service and the client alike."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

__all__ = [
    "Conflict",
    "FieldError",
    "Forbidden",
    "FragilityError",
    "InvalidInput",
    "JobFailed",
    "LimitExceeded",
    "NotFound",
    "NotIdentifiable",
    "TooManyJobs",
    "Unauthorized",
    "Unavailable",
]


class FieldError(NamedTuple):
    field: str
    message: str


class FragilityError(Exception):
    """A refusal with a stable `code`, and in `errors` the fields that caused it."""

    code = "internal_error"

    def __init__(
        self, message: str, field: str | None = None, *, code: str | None = None, errors: Sequence[FieldError] = ()
    ) -> None:
        super().__init__(message)
        self.message = message
        self.code = code or self.code
        self.errors = [FieldError(field, message)] if field is not None else list(errors)

    def __str__(self) -> str:
        return "; ".join(f"{field}: {message}" for field, message in self.errors) or self.message


class InvalidInput(FragilityError, ValueError):
    code = "invalid_input"


class NotIdentifiable(InvalidInput):
    """The data are well formed but cannot determine a curve."""

    code = "not_identifiable"


class LimitExceeded(FragilityError):
    code = "limit_exceeded"


class NotFound(FragilityError):
    code = "not_found"


class Conflict(FragilityError):
    code = "conflict"


class Unauthorized(FragilityError):
    code = "unauthorized"


class Forbidden(FragilityError):
    code = "forbidden"


class TooManyJobs(FragilityError):
    code = "too_many_jobs"


class Unavailable(FragilityError):
    """The service or its database cannot be reached; the same request may succeed later."""

    code = "unavailable"


class JobFailed(FragilityError):
    """The job ended as `failed` or `cancelled`, so it has no result."""

    code = "job_failed"


@contextmanager
def blaming(field: str, context: str = "") -> Iterator[None]:
    """Lay any refusal inside the block on the caller's own field, saying where it arose."""
    try:
        yield
    except (InvalidInput, NotFound, LimitExceeded) as error:
        message = f"{context}: {error.message}" if context else error.message
        raise type(error)(message, field, code=error.code) from None


@contextmanager
def within(field: str) -> Iterator[None]:
    """The fields that a refusal inside the block names are parts of `field`."""
    try:
        yield
    except InvalidInput as error:
        parts = [FieldError(f"{field}.{part}", message) for part, message in error.errors]
        raise type(error)(error.message, code=error.code, errors=parts or [FieldError(field, error.message)]) from None


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items for a message, cutting a long list short."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def quoted(value: object) -> str:
    """Quote a caller's value for a message, however long it is."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."
