"""The OpenID Connect provider, through Authlib."""

import logging
import warnings
from base64 import b64encode
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote

import httpx
from authlib.common.errors import AuthlibBaseError
from joserfc.errors import JoseError

from dunning.errors import SetupError
from dunning.rules.identity import Claims, Identity, identify
from dunning.rules.times import shorten
from dunning.settings import OIDC_DISCOVERY, Settings
from dunning.tls import tls_context

log = logging.getLogger(__name__)

_POST = "client_secret_post"


class ProviderError(Exception):
    """The provider could not be asked, or its answer cannot be trusted."""


@contextmanager
def _asking() -> Iterator[None]:
    try:
        yield
    except (AuthlibBaseError, JoseError) as error:
        raise ProviderError(f"the provider's answer was refused ({shorten(error.error)})") from None
    except (httpx.HTTPError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise ProviderError(
            f"the provider gave no usable answer ({type(error).__name__})"
        ) from None


def _basic(client: Any, _method: str, uri: str, headers: Any, body: str) -> tuple[str, Any, str]:
    """RFC 6749, 2.3.1: the id and the secret are form-encoded first. Authlib leaves that out."""
    pair = ":".join(quote(each, safe="") for each in (client.client_id, client.client_secret))
    headers["Authorization"] = f"Basic {b64encode(pair.encode()).decode()}"
    return uri, headers, body


class Provider:
    def __init__(self, settings: Settings) -> None:
        self._lists, self._client_auth = settings.role_lists, settings.oidc_client_auth
        if self._lists.admit_nobody:
            raise SetupError(
                "nobody could sign in through DUNNING_OIDC_ISSUER; "
                "set DUNNING_OIDC_ROLE_CLAIM, or list people in DUNNING_OIDC_ADMINS"
            )
        self._client_id = settings.need("oidc_client_id", "your OpenID provider gives it")
        with warnings.catch_warnings(action="ignore"):
            # It would rather use another HTTP library, and says so on standard error.
            from authlib.integrations.starlette_client import OAuth

        self._client = OAuth().register(
            "provider",
            client_id=self._client_id,
            client_secret=settings.need("oidc_client_secret", "your OpenID provider gives it"),
            server_metadata_url=f"{self._lists.issuer}{OIDC_DISCOVERY}",
            client_kwargs={
                "scope": " ".join(dict.fromkeys(["openid", *settings.oidc_scopes.split()])),
                "code_challenge_method": "S256",
                "timeout": 10,
                "verify": tls_context("http"),
            },
        )

    async def _discover(self) -> dict[str, Any]:
        found: dict[str, Any] = await self._client.load_server_metadata()
        if fault := _issuer_fault(self._lists.issuer, str(found.get("issuer"))):
            # So that it is asked again, and a provider that has been mended needs no restart.
            found.clear()
            raise ProviderError(fault)
        offered = found.get("token_endpoint_auth_methods_supported") or []
        only_post = _POST in offered and "client_secret_basic" not in offered
        post = self._client_auth == _POST if self._client_auth else only_post
        self._client.client_kwargs["token_endpoint_auth_method"] = _POST if post else _basic
        return found

    async def begin(self, redirect_uri: str) -> dict[str, str]:
        """The `url` to send the browser to, and what must be kept until it comes back."""
        with _asking():
            await self._discover()
            return dict(await self._client.create_authorization_url(redirect_uri))

    async def identity(self, kept: dict[str, str], code: str) -> Identity:
        with _asking():
            found = await self._discover()
            token = await self._client.fetch_access_token(
                kept["redirect_uri"], code=code, code_verifier=kept["code_verifier"]
            )
            checks = {
                "iss": {"essential": True, "value": found["issuer"]},
                "aud": {"essential": True, "value": self._client_id},
            }
            claims = dict(await self._client.parse_id_token(token, kept["nonce"], checks))
            userinfo = await self._userinfo(token) if "userinfo_endpoint" in found else {}
            return identify(self._lists, claims, userinfo)

    async def _userinfo(self, token: object) -> Claims | None:
        """Providers keep groups out of the token, and Okta whether the address is verified."""
        try:
            with _asking():
                return dict(await self._client.userinfo(token=token))
        except ProviderError as error:
            log.warning("Only the ID token counts for a sign-in. Asked for userinfo, %s", error)
            return None


def _issuer_fault(configured: str | None, discovered: str) -> str | None:
    if "{tenantid}" in discovered:
        return (
            "the issuer stands for every Microsoft tenant, as common and organizations do; "
            "put your tenant's id in its place"
        )
    if discovered.rstrip("/") != configured:
        return f"the provider calls itself {discovered[:200]}, which is not the configured issuer"
    return None
