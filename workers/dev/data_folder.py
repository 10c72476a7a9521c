"""The folder in which `dunning dev` keeps its data and its secrets."""

import base64
import fcntl
import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dunning.errors import SetupError
from dunning.settings import Settings


@contextmanager
def owned(folder: Path, *, test_clock: bool) -> Iterator[None]:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (folder / "lock").open("w")
    except OSError as error:
        raise SetupError(f"cannot use {folder} for data: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SetupError(f"{folder} is in use by another dunning; see --data") from None
        _keep_to_one_clock(folder, test_clock=test_clock)
        yield


def _keep_to_one_clock(folder: Path, *, test_clock: bool) -> None:
    """A test clock's dates are not real, and real episodes must not be hurried through weeks."""
    mark = folder / "test-clock"
    if mark.exists() and not test_clock:
        raise SetupError(
            f"{folder} belongs to a test clock, so its dates are not real; "
            "add --test-clock, or choose another folder with --data"
        )
    if test_clock and not mark.exists():
        if (folder / "postgres").exists():
            raise SetupError(
                f"{folder} holds episodes that run in real time; "
                "give the test clock a folder of its own with --data"
            )
        mark.write_text("Only `dunning dev --test-clock` opens this folder.\n")


def kept_secrets(folder: Path) -> dict[str, str]:
    """Made once, so that a key pasted into an application still works after a restart."""
    path = folder / "secrets.json"
    if not path.exists():
        made = {
            "api_key": f"dk_{secrets.token_hex(16)}",
            "signing_secret": f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}",
            "postgres_password": secrets.token_hex(16),
        }
        draft = path.with_suffix(".new")
        draft.touch(mode=0o600)
        with draft.open("w") as file:
            json.dump(made, file, indent=2)
            file.flush()
            os.fsync(file.fileno())
        draft.rename(path)
    kept: dict[str, str] = json.loads(path.read_text())
    return kept


@contextmanager
def announced(folder: Path, settings: Settings, temporal_address: str | None) -> Iterator[None]:
    """Tells other commands, by their `--data`, where this stack is."""
    names = (
        "database_url",
        "url",
        "api_key",
        "gateway",
        "signing_secret",
        "public_url",
        "mail_from",
    )
    found = {f"DUNNING_{name.upper()}": settings.need(name, "") for name in names}
    path = folder / "running.json"
    path.touch(mode=0o600)
    path.write_text(json.dumps(found | {"TEMPORAL_ADDRESS": temporal_address or ""}))
    try:
        yield
    finally:
        path.unlink()
