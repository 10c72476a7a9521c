"""Signed HTTP calls to the merchant: the gateway, the benefits receiver and webhooks."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from hashlib import sha256

import httpx
from standardwebhooks import Webhook

from dunning import tracing
from dunning.clock import real_time
from dunning.errors import NoAnswerError, NotAcceptedError
from dunning.rules.redelivery import asked_wait, is_refusal
from dunning.settings import Settings
from dunning.tls import tls_context

MAX_ANSWER_BYTES = 64 * 1024


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes
    retry_after: str


def digest_of(url: str) -> str:
    return sha256(url.encode()).hexdigest()


class SignedClient:
    """One receiver's connections, kept apart so that a dead receiver starves no other."""

    def __init__(self, secrets: str | None, timeout: float) -> None:
        self._signers = [Webhook(secret) for secret in (secrets or "").split()]
        self._timeout = timeout
        self._idle: list[httpx.AsyncClient] = []

    @asynccontextmanager
    async def _connection(self) -> AsyncIterator[httpx.AsyncClient]:
        """A client for each call under way: httpx's own pool slows with the square of its size."""
        http = (
            self._idle.pop()
            if self._idle
            else httpx.AsyncClient(
                timeout=None,  # noqa: S113 - `call` bounds the whole exchange, not each read
                verify=tls_context("http"),
                headers={"User-Agent": "dunning", "Accept-Encoding": "identity"},
                # Servers commonly drop an idle connection at five seconds, which would race ours.
                limits=httpx.Limits(keepalive_expiry=2),
            )
        )
        try:
            yield http
        finally:
            self._idle.append(http)

    async def call(
        self,
        method: str,
        url: httpx.URL | str,
        message_id: str,
        body: str = "",
        headers: dict[str, str] | None = None,
    ) -> Reply:
        sent = self._signature(message_id, body) | (headers or {})
        if body:
            sent["Content-Type"] = "application/json"
        with tracing.calling(method, httpx.URL(url).host) as span:
            reply = await self._exchange(method, url, body, sent | tracing.headers())
            tracing.answered(span, reply.status)
        return reply

    async def _exchange(
        self, method: str, url: httpx.URL | str, body: str, sent: dict[str, str]
    ) -> Reply:
        try:
            async with (
                asyncio.timeout(self._timeout),
                self._connection() as http,
                http.stream(method, url, content=body, headers=sent) as response,
            ):
                content, retry_after = b"", response.headers.get("retry-after", "")
                async for chunk in response.aiter_bytes():
                    content += chunk
                    if len(content) > MAX_ANSWER_BYTES:
                        return Reply(response.status_code, b"", retry_after)
                return Reply(response.status_code, content, retry_after)
        except TimeoutError:
            raise NoAnswerError(f"no answer within {self._timeout:g}s") from None
        except httpx.HTTPError as error:
            raise NoAnswerError(f"the connection failed: {type(error).__name__}") from None

    async def deliver(self, url: str, message_id: str, body: str) -> None:
        reply = await self.call("POST", url, message_id, body)
        if not 200 <= reply.status < 300:
            raise NotAcceptedError(
                f"HTTP {reply.status}",
                refused=is_refusal(reply.status),
                wait=asked_wait(reply.status, reply.retry_after, real_time()),
                gone=digest_of(url) if reply.status == 410 else None,
            )

    def _signature(self, message_id: str, body: str) -> dict[str, str]:
        now = real_time()
        headers = {"webhook-id": message_id, "webhook-timestamp": str(int(now.timestamp()))}
        if self._signers:
            signatures = (signer.sign(message_id, now, body) for signer in self._signers)
            headers["webhook-signature"] = " ".join(signatures)
        return headers

    async def close(self) -> None:
        while self._idle:
            await self._idle.pop().aclose()


def signed_client(settings: Settings, timeout: float) -> SignedClient:
    secret = settings.signing_secret
    return SignedClient(secret.get_secret_value() if secret else None, timeout)
