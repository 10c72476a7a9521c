"""The OpenID Connect provider, through Authlib."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import httpx
from authlib.common.errors import AuthlibBaseError
from joserfc.errors import JoseError

from dunning.errors import SetupError
from dunning.rules.roles import Caller, Role, role_of, values_of, verified_email
from dunning.rules.times import shorten
from dunning.settings import Settings
from dunning.tls import tls_context

_DISCOVERY = "/.well-known/openid-configuration"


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


class Provider:
    def __init__(self, settings: Settings) -> None:
        self._claim = settings.oidc_role_claim
        self._members: dict[Role, str] = {
            "admin": settings.oidc_admins or "",
            "support": settings.oidc_support or "",
            "viewer": settings.oidc_viewers or "",
        }
        if not (self._claim or any(self._members.values())):
            raise SetupError(
                "nobody could sign in through DUNNING_OIDC_ISSUER; "
                "set DUNNING_OIDC_ROLE_CLAIM, or list people in DUNNING_OIDC_ADMINS"
            )
        issuer = settings.need("oidc_issuer", "").removesuffix(_DISCOVERY).rstrip("/")
        self._client_id = settings.need("oidc_client_id", "your OpenID provider gives it")
        with warnings.catch_warnings(action="ignore"):
            # It would rather use another HTTP library, and says so on standard error.
            from authlib.integrations.starlette_client import OAuth

        self._client = OAuth().register(
            "provider",
            client_id=self._client_id,
            client_secret=settings.need("oidc_client_secret", "your OpenID provider gives it"),
            server_metadata_url=issuer + _DISCOVERY,
            client_kwargs={
                "scope": " ".join(dict.fromkeys(["openid", *settings.oidc_scopes.split()])),
                "code_challenge_method": "S256",
                "timeout": 10,
                "verify": tls_context("http"),
            },
        )

    async def begin(self, redirect_uri: str) -> dict[str, str]:
        """The `url` to send the browser to, and what must be kept until it comes back."""
        with _asking():
            return dict(await self._client.create_authorization_url(redirect_uri))

    async def claims(self, kept: dict[str, str], code: str) -> dict[str, Any]:
        with _asking():
            token = await self._client.fetch_access_token(
                kept["redirect_uri"], code=code, code_verifier=kept["code_verifier"]
            )
            checks = {
                "iss": {"essential": True, "value": self._client.server_metadata["issuer"]},
                "aud": {"essential": True, "value": self._client_id},
            }
            claims = dict(await self._client.parse_id_token(token, kept["nonce"], checks))
            # Some providers keep the address and the groups out of the token.
            thin = "email" not in claims or (self._claim and not values_of(claims, self._claim))
            if thin and "userinfo_endpoint" in self._client.server_metadata:
                more = dict(await self._client.userinfo(token=token))
                return more | claims if more["sub"] == claims["sub"] else claims
            return claims

    def caller(self, claims: dict[str, Any]) -> Caller | None:
        role = role_of(claims, self._claim, self._members)
        return Caller(name=name_in(claims), role=role, via="oidc") if role else None


def name_in(claims: dict[str, Any]) -> str:
    """People can often choose their own name, or an address that nobody has checked."""
    name = verified_email(claims) or f"{claims['sub']} (SSO)"
    return "".join(c for c in name if c.isprintable())[:254]
