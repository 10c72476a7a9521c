"""What a check is given, and how it ends. A `SetupError` fails it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Asked:
    mail_to: str | None = None
    alert: bool = False
    # The stack is `dunning dev`, which catches mail itself.
    dev: bool = False


class AdviceError(Exception):
    """It runs, but not as well as it could."""
