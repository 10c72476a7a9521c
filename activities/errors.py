"""How an activity tells Temporal that it should be run again later."""

from temporalio.exceptions import ApplicationError, ApplicationErrorCategory


def try_again(why: str) -> ApplicationError:
    """An expected wait: Temporal retries and shows `why`, and no traceback is logged."""
    return ApplicationError(why, type="Waiting", category=ApplicationErrorCategory.BENIGN)
