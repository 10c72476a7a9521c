"""Reads policy and scenario files as people really save them."""

import codecs
import tomllib
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from dunning.errors import SetupError
from dunning.rules.catalogue import Policies, PolicyFile
from dunning.rules.fields import explain

MAX_TOML_BYTES = 256 * 1024

M = TypeVar("M", bound=BaseModel)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise SetupError(f"{path}: {error.strerror}") from None
    if len(raw) > limit:
        raise SetupError(f"{path}: larger than the limit of {limit // 1024:,} KiB")
    return raw


def marked_encoding(raw: bytes) -> str:
    """The encoding that a byte-order mark, or the NUL bytes of UTF-16, give away; else UTF-8."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(raw) > 1 and raw[:2].count(0) == 1:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_text(path: Path, limit: int) -> str:
    raw = read_bytes(path, limit)
    try:
        return raw.decode(marked_encoding(raw)).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise SetupError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None


def read_toml(path: Path, model: type[M]) -> M:
    text = read_text(path, MAX_TOML_BYTES)
    try:
        return model.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise SetupError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise SetupError(f"{path}: nested too deeply") from None
    except ValidationError as error:
        raise SetupError(f"{path}: {explain(error)}") from None
    except ValueError:
        raise SetupError(f"{path}: holds a number too long to read") from None


def load_policies(path: Path | None, fallback: str = "three_weeks") -> Policies:
    return Policies(read_toml(path, PolicyFile) if path else None, fallback)
