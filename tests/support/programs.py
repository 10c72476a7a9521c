import os
import shutil

import pytest


def program(*names):
    """The path of a program from the system's packages. CI fails without it, and others skip."""
    path = f"{os.environ['PATH']}:/usr/sbin"
    for name in names:
        if found := shutil.which(name, path=path):
            return found
    stop = pytest.fail if os.environ.get("REQUIRE_PROGRAMS") else pytest.skip
    return stop(f"this test needs {names[0]} on PATH")
