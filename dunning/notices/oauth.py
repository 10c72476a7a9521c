"""Tokens for a mail server that takes no password, by OAuth's client credentials grant."""

import asyncio
from time import monotonic

import httpx

from dunning.errors import NoAnswerError, SetupError
from dunning.rules.times import shorten
from dunning.settings import Settings
from dunning.tls import tls_context

LOOPBACK = {"localhost", "127.0.0.1", "::1"}
# A token is renewed this long before it expires, so that none runs out on its way.
_MARGIN_SECONDS = 120


class MailTokens:
    def __init__(self, settings: Settings) -> None:
        why = "signing in to the mail server with OAuth needs it"
        self._url = httpx.URL(settings.need("smtp_oauth_url", why))
        if self._url.scheme != "https" and self._url.host not in LOOPBACK:
            raise SetupError("DUNNING_SMTP_OAUTH_URL must be an https address")
        self._form = {
            "grant_type": "client_credentials",
            "client_id": settings.need("smtp_oauth_client_id", why),
            "client_secret": settings.need("smtp_oauth_client_secret", why),
            "scope": settings.smtp_oauth_scope,
        }
        self._token, self._good_until, self._asking = "", 0.0, asyncio.Lock()

    async def current(self) -> str:
        async with self._asking:
            if monotonic() >= self._good_until:
                self._token, lasts = await self._ask()
                self._good_until = monotonic() + lasts - _MARGIN_SECONDS
            return self._token

    def forget(self) -> None:
        """A permission that is granted after a refusal is only in a new token."""
        self._good_until = 0

    async def _ask(self) -> tuple[str, float]:
        try:
            async with httpx.AsyncClient(timeout=20, verify=tls_context("http")) as http:
                said = (await http.post(self._url, data=self._form)).json()
            if "error" not in said:
                return str(said["access_token"]), float(said.get("expires_in", 0))
            cause = f"it said {shorten(str(said['error']))}"
        except (httpx.HTTPError, ValueError, KeyError, TypeError) as error:
            cause = type(error).__name__
        raise NoAnswerError(f"DUNNING_SMTP_OAUTH_URL gave no token for the mail server: {cause}")


def mail_tokens(settings: Settings) -> MailTokens | None:
    given = (
        settings.smtp_oauth_url,
        settings.smtp_oauth_client_id,
        settings.smtp_oauth_client_secret,
    )
    return MailTokens(settings) if any(given) else None
