"""Calls to Stripe, with errors that are safe to log and to keep in workflow history."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Sequence
from functools import partial
from typing import Any, Self, TypeVar
from urllib.parse import quote, urlsplit

import stripe

from dunning import tracing
from dunning.errors import NoAnswerError
from dunning.gateways.protocol import Outcome
from dunning.settings import Settings

Json = dict[str, Any]

T = TypeVar("T")

# A 400 with one of these says only that Stripe is busy, or that the key has been used.
_NOT_FINAL = {"rate_limit", "lock_timeout", "idempotency_key_in_use", "idempotency_error"}
_HINTS = {
    401: "it does not accept our API key",
    403: "our API key lacks a permission",
    409: "the same request is still running",
    429: "it asks us to slow down",
}


class StripeError(NoAnswerError):
    """`error` can hold client secrets and billing details, so the message uses none of its text."""

    def __init__(self, status: int | None, error: Json, *, replayed: bool = False) -> None:
        self.status, self.error = status, error
        # It is the stored answer to an earlier request under the same idempotency key.
        self.replayed = replayed
        hint = _HINTS.get(status or 0) or error.get("code") or error.get("type") or "an error"
        super().__init__(f"Stripe answered {status}: {hint}" if status else "Stripe did not answer")

    @property
    def is_refusal(self) -> bool:
        """Stripe has judged this request and done nothing, and would judge it so again."""
        said = {self.error.get("code"), self.error.get("type")}
        return self.status in {400, 404} and not said & _NOT_FINAL


def path(collection: str, id_: str, action: str = "") -> str:
    return f"/v1/{collection}/{quote(id_, safe='')}{action and '/'}{action}"


class StripeApi:
    def __init__(self, settings: Settings) -> None:
        # The SDK logs Stripe's own messages, and bodies, below this level.
        logging.getLogger("stripe").setLevel(logging.WARNING)
        stripe.enable_telemetry = False
        self._timeout = settings.gateway_timeout.total_seconds()
        self._http = stripe.HTTPXClient(timeout=self._timeout)
        base = settings.stripe_api_base
        self._host = urlsplit(base or stripe.DEFAULT_API_BASE).hostname or ""
        self._client = stripe.StripeClient(
            settings.need("stripe_api_key", "the stripe gateway needs it").strip(),
            base_addresses={"api": base.rstrip("/")} if base else None,
            http_client=self._http,
            max_network_retries=0,  # Temporal retries.
        )

    async def call(self, method: str, url: str, /, **params: Any) -> Json:
        try:
            with tracing.calling(method.upper(), self._host):
                async with asyncio.timeout(self._timeout):
                    response = await self._client.raw_request_async(method, url, **params)
        except TimeoutError:
            failure = StripeError(None, {})
        except stripe.StripeError as error:
            body = error.json_body if isinstance(error.json_body, dict) else {}
            detail = body.get("error")
            headers = {name.lower(): value for name, value in (error.headers or {}).items()}
            failure = StripeError(
                error.http_status,
                detail if isinstance(detail, dict) else {},
                replayed=headers.get("idempotent-replayed") == "true",
            )
        else:
            return dict(response.data)
        # Raised out here, so that the SDK's exception and its text are not chained to it.
        raise failure

    async def in_time(self, calls: Awaitable[T]) -> T | Outcome:
        """Several calls under one timeout. If any of them fails, the outcome is unknown."""
        try:
            async with asyncio.timeout(self._timeout):
                return await calls
        except StripeError as error:
            return Outcome.unknown(str(error))
        except TimeoutError:
            return Outcome.unknown("Stripe did not answer")

    async def get(self, collection: str, id_: str, **params: Any) -> Json:
        return await self.call("get", path(collection, id_), **params)

    async def _page(self, collection: str, params: Json, pauses: Sequence[float]) -> Json:
        read = partial(self.call, "get", f"/v1/{collection}", limit=100, **params)
        for pause in pauses:
            try:
                return await read()
            except StripeError as error:
                if error.status and error.status < 500 and error.status != 429:
                    raise
            await asyncio.sleep(pause)
        return await read()

    async def pages(
        self, collection: str, *, patient: bool = False, **params: Any
    ) -> AsyncIterator[list[Json]]:
        """A `patient` listing asks for a page again, lest one 429 throw away hundreds of pages."""
        while True:
            page = await self._page(collection, params, (0.5, 2, 8) if patient else ())
            yield page["data"]
            if not page.get("has_more") or not page["data"]:
                return
            params["starting_after"] = page["data"][-1]["id"]

    async def all(self, collection: str, **params: Any) -> list[Json]:
        """Newest first."""
        return [each async for page in self.pages(collection, **params) for each in page]

    async def close(self) -> None:
        await self._http.close_async()  # type: ignore[no-untyped-call]

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
