"""Reading a `.env` file, and finding variables that have no effect."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from difflib import SequenceMatcher
from io import StringIO
from pathlib import Path

from dotenv import dotenv_values
from dotenv.parser import parse_stream

from dunning.errors import SetupError
from dunning.settings.files import read_text

ENV_FILE = "DUNNING_ENV_FILE"
ENV_IS_RAW = "DUNNING_ENV_IS_RAW"
MAX_ENV_BYTES = 256 * 1024

# Kubernetes and Docker set these for each service whose name begins with "dunning".
_SERVICE_LINK = re.compile(r".*_(SERVICE_HOST|SERVICE_PORT\w*|PORT_\d+_(TCP|UDP)\w*)")


def _read(path: Path) -> dict[str, str]:
    text = read_text(path, MAX_ENV_BYTES)
    for binding in parse_stream(StringIO(text)):
        if (
            binding.error
            or (binding.key and binding.value is None)
            or "\0" in binding.original.string
        ):
            before = binding.original.string.removesuffix(binding.original.string.lstrip())
            line = binding.original.line + before.count("\n")
            raise SetupError(f"{path}: line {line} is not of the form NAME=value")
    return {name: value or "" for name, value in dotenv_values(stream=StringIO(text)).items()}


def load_env_file(path: Path) -> None:
    """A variable that is set already goes before the file's."""
    for name, value in _read(path).items():
        if not os.environ.get(name):
            os.environ[name] = value


def read_raw_values() -> None:
    """Docker can pass a file's values on as they were typed, with their quotes and comments."""
    if not os.environ.pop(ENV_IS_RAW, None):
        return
    for name, typed in os.environ.items():
        for binding in parse_stream(StringIO(f"NAME={typed}")):
            if binding.key == "NAME" and binding.value not in {None, typed}:
                os.environ[name] = str(binding.value)


def _nearest(name: str, known: list[str]) -> str | None:
    def likeness(other: str) -> float:
        mine, theirs = (each.removeprefix("DUNNING_") for each in (name, other))
        words = set(mine.split("_")), set(theirs.split("_"))
        shared = len(words[0] & words[1]) / len(words[0] | words[1])
        return max(SequenceMatcher(None, mine, theirs).ratio(), 0.3 + 0.7 * shared)

    best = max(known, key=likeness)
    return best if likeness(best) > 0.5 else None


def mistakes(settings: Iterable[str]) -> list[str]:
    known = [*settings, ENV_FILE, "TEMPORAL_ADDRESS", "TEMPORAL_NAMESPACE", "TEMPORAL_API_KEY"]
    found = []
    for name, value in sorted(os.environ.items()):
        link = _SERVICE_LINK.fullmatch(name) or value.startswith(("tcp://", "udp://"))
        if name.upper().startswith("DUNNING_") and name.upper() not in known and not link:
            nearest = _nearest(re.sub("_(DB|PG|POSTGRES)(?=_|$)", "_DATABASE", name.upper()), known)
            found.append(
                f"{name} is no setting" + (f" (did you mean {nearest}?)" if nearest else "")
            )
    with suppress(SetupError, OSError):
        in_file = _read(Path(".env")) if Path(".env").is_file() else {}
        unread = [name for name in known if in_file.get(name) and not os.environ.get(name)]
        if unread:
            others = f" and {len(unread) - 1} more" if unread[1:] else ""
            found.append(f"./.env sets {unread[0]}{others}, but is read only with --env-file .env")
    return found
