"""Who may do what."""

from collections.abc import Mapping
from typing import Any, Literal, get_args

from dunning.rules.fields import Frozen

# Each may do all that those before it may.
Role = Literal["viewer", "support", "admin"]
# How we know who it is. With the last two, the name is only what was typed.
Via = Literal["key", "oidc", "password", "shared_key"]

# The service signs the timeline with these itself.
RESERVED_NAMES = {
    "api",
    "cli",
    "clock",
    "customer",
    "dunning",
    "gateway",
    "mail",
    "stripe",
    "temporal",
}


class Caller(Frozen):
    name: str
    role: Role
    via: Via
    key_id: int | None = None

    def may(self, role: Role) -> bool:
        return get_args(Role).index(self.role) >= get_args(Role).index(role)


def verified_email(claims: Mapping[str, Any]) -> str:
    """Microsoft's tokens never say whether it is verified, so only a denial counts."""
    email = str(claims.get("email") or "").lower()
    return email if "@" in email and str(claims.get("email_verified")).lower() != "false" else ""


def role_of(
    claims: Mapping[str, Any], claim: str | None, members: Mapping[Role, str]
) -> Role | None:
    """The highest role that a person's claims earn.

    `members` lists for each role addresses, domains such as `@example.com`, and the claim's values.
    """
    email = verified_email(claims)
    values = values_of(claims, claim) if claim else set()
    for role in reversed(get_args(Role)):
        listed = {each.strip() for each in members.get(role, "").split(",")} - {""}
        addresses = {each.lower() for each in listed if "@" in each}
        if values & (listed or {role}) or (
            email and {email, email[email.rindex("@") :]} & addresses
        ):
            found: Role = role
            return found
    return None


def values_of(claims: Mapping[str, Any], claim: str) -> set[str]:
    """A claim's name may hold dots, as Auth0's do, or be a path, as Keycloak's are."""
    value: Any = claims.get(claim)
    if value is None:
        value = claims
        for key in claim.split("."):
            value = value.get(key) if isinstance(value, dict) else None
    return {
        each for each in (value if isinstance(value, list) else [value]) if isinstance(each, str)
    }
