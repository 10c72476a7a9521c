"""Failures that a person can act on. Their messages name the cause."""


class SetupError(Exception):
    """A setting, a file or the machine is not as it must be."""


class RejectedError(Exception):
    """A request was turned down, and nothing has changed."""

    status = 400


class NotFoundError(RejectedError):
    status = 404


class ConflictError(RejectedError):
    status = 409


class InvalidError(RejectedError):
    status = 422

    def __init__(self, field: str, message: str) -> None:
        super().__init__(f"{field}: {message}")
        self.field, self.message = field, message


class BusyError(RejectedError):
    status = 429


class NoAnswerError(Exception):
    """A call to an outside party may or may not have arrived. The message names no address."""
