"""Where a command finds the API or the stores: in the settings, or in a running `dunning dev`."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from dunning.errors import SetupError
from dunning.settings import Settings, load_settings

DevData = Annotated[
    Path | None,
    typer.Option("--data", help="Use the stores of the `dunning dev` that runs on this folder."),
]


def settings_for(data: Path | None) -> Settings:
    if data:
        try:
            os.environ.update(json.loads((data / "running.json").read_text()))
        except OSError:
            raise SetupError(f"no `dunning dev` is running with its data in {data}") from None
        return load_settings(database_schema=None)
    return load_settings()


def api_access() -> tuple[str, str]:
    """The API's address and key: from the settings, or else those of a `dunning dev` run here."""
    settings, here = load_settings(), Path(".dunning")
    if (
        not settings.api_key
        and "url" not in settings.model_fields_set
        and (here / "running.json").exists()
    ):
        settings = settings_for(here)
    return settings.url, settings.need("api_key", "this command uses the API")
