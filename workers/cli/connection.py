"""Where a command finds the API or the stores: in the settings, or in a running `dunning dev`."""

import fcntl
import inspect
import json
import os
from collections.abc import Callable
from datetime import datetime
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from dunning import Client, DunningError
from dunning.clock import real_time
from dunning.errors import SetupError
from dunning.settings import Settings, load_settings

# Where `dunning dev` keeps its data: in real time, and on the test clock.
DATA_FOLDERS = (Path(".dunning"), Path(".dunning-test-clock"))

DevData = Annotated[
    Path | None,
    typer.Option("--data", metavar="DIR", help="Use the `dunning dev` that runs on this folder."),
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
    settings = load_settings()
    if not settings.api_key and "url" not in settings.model_fields_set:
        running = [folder for folder in DATA_FOLDERS if _is_running(folder)]
        if len(running) > 1:
            choices = " or ".join(f"--data {folder}" for folder in running)
            raise SetupError(f"two `dunning dev`s are running here; choose one with {choices}")
        settings = settings_for(running[0]) if running else settings
    return settings.url, settings.need("api_key", "this command uses the API")


def _is_running(folder: Path) -> bool:
    """One that was killed leaves its files behind, but not its lock."""
    try:
        with (folder / "lock").open() as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError) and (folder / "running.json").exists()
    return False


def service_time() -> datetime:
    """What "now" means to the service, which may be on a test clock."""
    with Client(*api_access()) as client:
        try:
            return client.clock().now
        except DunningError as error:
            if error.status != 404:
                raise
    return real_time()


def _advice(error: DunningError) -> str:
    if error.status == 401:
        return f"the API at {api_access()[0]} does not take the key; check DUNNING_API_KEY"
    # The API names the id that it does not know. A bare "Not Found" is a path that it lacks.
    if error.status is None or "not an answer of" in error.detail or error.detail == "Not Found":
        return f"{error}; check that the service runs, and DUNNING_URL ({api_access()[0]})"
    return str(error)


def uses_api(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command `--data`, and names the setting to check if the API cannot be used."""

    @wraps(command)
    def run(data: Path | None = None, **arguments: Any) -> None:
        if data:
            settings_for(data)
        try:
            command(**arguments)
        except DunningError as error:
            raise SetupError(_advice(error)) from None

    # Typer reads the options from the signature.
    signature, keyword = inspect.signature(command), inspect.Parameter.KEYWORD_ONLY
    data = inspect.Parameter("data", keyword, default=None, annotation=DevData)
    run.__dict__["__signature__"] = signature.replace(
        parameters=[*signature.parameters.values(), data]
    )
    run.__annotations__ = {**command.__annotations__, "data": DevData}
    return run
