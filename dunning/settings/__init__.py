"""The `DUNNING_*` environment variables."""

import base64
import binascii
import re
from contextlib import suppress
from datetime import timedelta
from email.utils import parseaddr
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    DirectoryPath,
    Field,
    SecretStr,
    ValidationError,
    model_validator,
)
from pydantic_settings import BaseSettings, SettingsConfigDict

from dunning.errors import SetupError
from dunning.rules.catalogue import Policies
from dunning.rules.contacts import Email, WebAddress
from dunning.rules.fields import faults
from dunning.rules.identity import RoleLists
from dunning.rules.times import Duration, parse_duration
from dunning.settings.environment import mistakes
from dunning.settings.files import load_policies

OIDC_DISCOVERY = "/.well-known/openid-configuration"


def _signing_secret(secret: SecretStr) -> SecretStr:
    for each in secret.get_secret_value().split():
        encoded = each.removeprefix("whsec_").rstrip("=")
        try:
            key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
        except binascii.Error:
            key = b""
        if len(key) < 16:
            raise ValueError(
                "must be whsec_ and at least 16 random bytes in base64; "
                'make one with: echo "whsec_$(openssl rand -base64 32)"'
            )
    return secret


def payload_keys(secret: SecretStr | None) -> list[bytes | None]:
    """The first encrypts. The word `off` stands for no key."""
    words = secret.get_secret_value().split() if secret else []
    return [None if word == "off" else base64.b64decode(word, validate=True) for word in words]


def _payload_keys(secret: SecretStr) -> SecretStr:
    with suppress(ValueError):
        if all(key is None or len(key) == 32 for key in payload_keys(secret)):
            return secret
    raise ValueError("must be 32 random bytes in base64; make one with: openssl rand -base64 32")


def _timeout(duration: timedelta) -> timedelta:
    if not 1 <= duration.total_seconds() <= 60:
        raise ValueError("must be between 1s and 60s")
    return duration


def _keep(duration: timedelta) -> timedelta:
    if duration < timedelta(days=31):
        raise ValueError("must be at least 31d: the card networks' limits look back 30 days")
    return duration


def schema_name(text: str) -> str:
    if not re.fullmatch("[a-z_][a-z0-9_]{0,62}", text):
        raise ValueError("must be a name of lower-case letters, digits and underscores")
    return text


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _sender(text: str) -> str:
    if not text.isprintable() or not re.fullmatch(r"[!-~]+@[\w.-]+", parseaddr(text)[1]):
        raise ValueError("must look like 'Acme <billing@acme.example>'")
    return text


def _bare_address(text: str) -> str:
    if not re.fullmatch(r"[\w.+=-]{1,64}@[\w.-]{1,253}", text, re.ASCII):
        raise ValueError("must be an address alone, such as bounces@acme.example")
    return text


def _host_name(text: str) -> str:
    if not re.fullmatch(r"[\w.-]{1,253}|\[[\w.:]{1,50}\]", text, re.ASCII):
        raise ValueError("must be a host's name, such as billing.acme.example")
    return text


def _color(text: str) -> str:
    digits = text.removeprefix("#").lower()
    if not re.fullmatch("([0-9a-f]{3}){1,2}", digits):
        raise ValueError("must be a colour such as #1f4fd8")
    return "#" + (digits if len(digits) == 6 else "".join(digit * 2 for digit in digits))


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="DUNNING_", env_ignore_empty=True, frozen=True, str_strip_whitespace=True
    )

    api_key: SecretStr | None = None
    url: WebAddress = "http://127.0.0.1:8000"
    database_url: SecretStr | None = None
    database_connections: Annotated[int, Field(ge=2, le=500)] = 10
    database_schema: Annotated[str, AfterValidator(schema_name)] | None = None
    policies: Path | None = None
    task_queue: Annotated[str, Field(pattern=r"^[\w.-]{1,100}$")] = "dunning"
    log_format: Literal["json", "text"] = "json"
    keep_inputs: Annotated[Duration, AfterValidator(_keep)] = parse_duration("90d")
    alert_url: SecretStr | None = None
    payload_key: Annotated[SecretStr, AfterValidator(_payload_keys)] | None = None

    gateway: Literal["http", "sandbox", "stripe", "stripe_payments"] | None = None
    gateway_url: WebAddress | None = None
    gateway_timeout: Annotated[Duration, AfterValidator(_timeout)] = parse_duration("20s")
    gateway_settle: Duration = parse_duration("10m")
    gateway_rate: Annotated[float, Field(gt=0, le=100_000)] | None = None

    stripe_api_key: SecretStr | None = None
    stripe_webhook_secret: SecretStr | None = None
    stripe_api_base: WebAddress | None = None
    stripe_stop_retries: bool = True
    stripe_pause_collection: bool = True
    stripe_sync_every: Duration = parse_duration("1h")

    webhook_url: WebAddress | None = None
    benefits_url: WebAddress | None = None
    notices_url: WebAddress | None = None
    signing_secret: Annotated[SecretStr, AfterValidator(_signing_secret)] | None = None

    public_url: Annotated[WebAddress, AfterValidator(lambda url: url.rstrip("/"))] | None = None
    portal_url: WebAddress | None = None
    smtp_url: SecretStr | None = None
    smtp_connections: Annotated[int, Field(ge=1, le=100)] = 3
    smtp_ehlo: Annotated[str, AfterValidator(_host_name)] | None = None
    smtp_oauth_url: WebAddress | None = None
    smtp_oauth_client_id: str | None = None
    smtp_oauth_client_secret: SecretStr | None = None
    smtp_oauth_scope: str = "https://outlook.office365.com/.default"
    mail_envelope_from: Annotated[str, AfterValidator(_bare_address)] | None = None
    mail_from: Annotated[str, AfterValidator(_sender)] | None = None
    brand_name: Annotated[str, AfterValidator(_one_line)] | None = None
    brand_logo: Path | None = None
    brand_color: Annotated[str, AfterValidator(_color)] = "#1f4fd8"
    support_email: Email | None = None
    templates: DirectoryPath | None = None

    several_subscriptions: bool = False
    renewal_reminders: bool = True

    console_password: SecretStr | None = None
    console_notice: str | None = None
    oidc_issuer: WebAddress | None = None
    oidc_client_id: str | None = None
    oidc_client_secret: SecretStr | None = None
    oidc_client_auth: Literal["client_secret_basic", "client_secret_post"] | None = None
    oidc_scopes: str = "openid email profile"
    oidc_role_claim: str | None = None
    oidc_admins: str | None = None
    oidc_support: str | None = None
    oidc_viewers: str | None = None
    temporal_ui_url: WebAddress | None = None

    @model_validator(mode="before")
    @classmethod
    def _a_key_means_stripe(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {"gateway": "stripe", **given} if given.get("stripe_api_key") else given

    @property
    def uses_stripe(self) -> bool:
        return self.gateway in {"stripe", "stripe_payments"}

    @property
    def has_live_key(self) -> bool:
        """Whether a processor's key is set that is not known to be a sandbox's."""
        key = self.stripe_api_key.get_secret_value().strip() if self.stripe_api_key else ""
        return bool(key) and not key.startswith(("sk_test_", "rk_test_"))

    @property
    def gateway_limit(self) -> float | None:
        """A piece of work makes three to ten calls, and Stripe allows a hundred a second."""
        return self.gateway_rate or (10 if self.uses_stripe else None)

    @property
    def role_lists(self) -> RoleLists:
        issuer = (self.oidc_issuer or "").removesuffix(OIDC_DISCOVERY).rstrip("/")
        return RoleLists(
            issuer=issuer or None,
            claim=self.oidc_role_claim,
            members={
                "admin": self.oidc_admins or "",
                "support": self.oidc_support or "",
                "viewer": self.oidc_viewers or "",
            },
        )

    @property
    def weak_secrets(self) -> list[str]:
        keys = self.api_key.get_secret_value().split() if self.api_key else []
        password = self.console_password.get_secret_value() if self.console_password else None
        advice = "could be guessed; make one with: openssl rand -hex 24"
        short = {
            "DUNNING_API_KEY is shorter than 24 characters": any(len(key) < 24 for key in keys),
            "DUNNING_CONSOLE_PASSWORD is shorter than 12": bool(password and len(password) < 12),
        }
        return [f"{what}, and {advice}" for what in short if short[what]]

    def need(self, name: str, purpose: str) -> str:
        """The value of a setting that this process cannot do without."""
        value = getattr(self, name)
        text = value.get_secret_value() if isinstance(value, SecretStr) else value
        if not text or not text.strip():
            raise not_set(f"DUNNING_{name.upper()}", purpose)
        return str(text)

    def load_policies(self) -> Policies:
        # A cancellation in Stripe cannot be undone, so nobody gets one unasked.
        return load_policies(
            self.policies, "two_weeks" if self.gateway == "stripe" else "three_weeks"
        )


def environment_advice() -> list[str]:
    """Variables that somebody meant to set, and that have no effect."""
    return mistakes(f"DUNNING_{name.upper()}" for name in Settings.model_fields)


def not_set(variable: str, purpose: str) -> SetupError:
    return SetupError(". ".join([f"{variable} is not set; {purpose}", *environment_advice()]))


def load_settings(**overrides: Any) -> Settings:
    try:
        return Settings(**overrides)
    except ValidationError as error:
        found = (f"DUNNING_{key.upper()}: {text}" for key, text in faults(error.errors()))
        raise SetupError("; ".join(found)) from None
