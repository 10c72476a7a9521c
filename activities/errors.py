"""How an activity tells Temporal that it should be run again later."""

from datetime import timedelta

from temporalio.exceptions import ApplicationError, ApplicationErrorCategory


def try_again(why: str, after: timedelta | None = None) -> ApplicationError:
    """An expected wait: Temporal retries and shows `why`, and no traceback is logged."""
    category = ApplicationErrorCategory.BENIGN
    return ApplicationError(why, type="Waiting", category=category, next_retry_delay=after)
