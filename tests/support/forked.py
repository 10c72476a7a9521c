"""The `dunning` command, forked from a process that has imported everything already.

Importing takes up to two seconds, and most commands then take a few milliseconds.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [__name__, "workers.cli", "workers.doctor", "workers.production", "workers.stripe"]
)


def _main(arguments, env, cwd, folder):
    from workers.cli import main

    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        os.dup2(os.open(folder / name, os.O_RDWR), number)
    sys.argv = ["dunning", *arguments]
    sys.modules["__main__"].__package__ = None
    main()


def run(arguments, env, cwd):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for stream in ("stdin", "stdout", "stderr"):
            (folder / stream).touch()
        child = _CONTEXT.Process(target=_main, args=(arguments, env, cwd, folder))
        child.start()
        child.join(120)
        child.kill()
        said = [(folder / stream).read_text() for stream in ("stdout", "stderr")]
    assert child.exitcode is not None, f"it did not end: {said}"
    return subprocess.CompletedProcess(arguments, child.exitcode, *said)
