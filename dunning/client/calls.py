"""One call to the API, and its answer."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypedDict, TypeVar
from urllib.parse import quote
from uuid import UUID, uuid4

import httpx
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from dunning import schemas

# The API takes an integer for its digits, and gives every id back as a string.
Id = str | int | UUID

M = TypeVar("M", bound=BaseModel)
R = TypeVar("R")


class DunningError(Exception):
    """The API turned a request down, or could not be reached (`status` is then None)."""

    def __init__(
        self, detail: str, status: int | None = None, errors: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(detail)
        self.detail, self.status, self.errors = detail, status, dict(errors or {})


class Note(TypedDict, total=False):
    """Keywords that every lever takes. `actor` and `reason` go on the timeline."""

    actor: str | None
    reason: str | None
    idempotency_key: str | None


@dataclass(frozen=True)
class Call:
    method: str
    path: str
    options: dict[str, Any]


def path_of(collection: str, id_: Id, action: str = "") -> str:
    return f"/v1/{collection}/{quote(str(id_), safe='')}{action and '/'}{action}"


def _given(fields: Mapping[str, object]) -> Any:
    return to_jsonable_python({key: value for key, value in fields.items() if value is not None})


def get(path: str, **query: object) -> Call:
    return Call("GET", path, {"params": _given(query)})


def post(path: str, key: str | None, **fields: object) -> Call:
    # With a key on every POST, sending it again after a lost answer is always safe.
    return Call(
        "POST", path, {"json": _given(fields), "headers": {"Idempotency-Key": str(key or uuid4())}}
    )


def parse(answer: httpx.Response | httpx.TransportError, model: type[M]) -> M:
    if isinstance(answer, httpx.TransportError):
        url = answer.request.url
        raise DunningError(f"cannot reach {url.scheme}://{url.netloc.decode()}: {answer!r}")
    try:
        if answer.is_success:
            return model.model_validate_json(answer.content)
        problem = schemas.Problem.model_validate_json(answer.content)
    except ValueError:
        detail = f"HTTP {answer.status_code}, and not an answer of the dunning API"
        raise DunningError(detail, answer.status_code) from None
    raise DunningError(problem.detail, problem.status, {e.field: e.message for e in problem.errors})
