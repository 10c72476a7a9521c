"""Jinja environments, with the merchant's folder searched before ours."""

from pathlib import Path

from jinja2 import (
    ChoiceLoader,
    Environment,
    FileSystemLoader,
    PackageLoader,
    PrefixLoader,
    StrictUndefined,
    select_autoescape,
)


def environment(package: str, overrides: Path | None) -> Environment:
    ours = PackageLoader(package)
    theirs = [FileSystemLoader(overrides, encoding="utf-8-sig")] if overrides else []
    return Environment(
        # The prefix lets an override extend the template that it replaces.
        loader=ChoiceLoader([*theirs, ours, PrefixLoader({"default": ours})]),
        autoescape=select_autoescape(["html"]),
        undefined=StrictUndefined,
        auto_reload=False,
        trim_blocks=True,
        lstrip_blocks=True,
    )
