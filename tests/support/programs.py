"""Programs that some tests need, and that a machine may lack."""

import os
import shutil

import pytest


def lacking(what):
    """CI fails without it. Elsewhere the test is skipped, and the summary has a line for it."""
    stop = pytest.fail if os.environ.get("REQUIRE_PROGRAMS") else pytest.skip
    stop(f"they need {what}")


def program(*names):
    path = f"{os.environ['PATH']}:/usr/sbin"
    for name in names:
        if found := shutil.which(name, path=path):
            return found
    return lacking(f"`{names[0]}` on PATH")
