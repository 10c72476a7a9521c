"""What an OpenID provider vouches for, and the role that this earns."""

from collections.abc import Mapping
from typing import Any, get_args

from dunning.rules.fields import Frozen
from dunning.rules.roles import Role

Claims = Mapping[str, Any]

# As a role's list, it gives that role to no one. An empty list would let the role's name count.
NOBODY = "nobody"

# Without case and underscores. `xms_edov` is Entra's, and says whether the domain is verified.
_VERIFICATIONS = {"emailverified", "verifiedemail", "xmsedov"}
_GOOGLE = {"https://accounts.google.com", "accounts.google.com"}
_GMAIL = ("@gmail.com", "@googlemail.com")


class Identity(Frozen):
    issuer: str
    subject: str
    # Empty unless the provider vouches for it.
    email: str = ""
    claim: str | None = None
    values: tuple[str, ...] = ()
    # Why this person may have less than they expect.
    doubts: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """People can often choose their own name, or an address that nobody has checked."""
        return "".join(filter(str.isprintable, self.email or f"{self.subject} (SSO)"))[:254]


class RoleLists(Frozen):
    """For each role: addresses, domains such as `@example.com`, and values of the claim."""

    issuer: str | None = None
    claim: str | None = None
    members: dict[Role, str]

    def _listed(self, role: Role) -> set[str]:
        listed = {each.strip() for each in self.members.get(role, "").split(",")} - {""}
        if not listed:
            return {role} if self.claim else set()
        return {each for each in listed if each.lower() != NOBODY}

    @property
    def admit_nobody(self) -> bool:
        return not any(map(self._listed, get_args(Role)))

    def role_of(self, identity: Identity) -> Role | None:
        """The highest role that fits."""
        if identity.issuer != self.issuer:
            return None
        values = set(identity.values) if identity.claim == self.claim else set()
        email = identity.email
        addresses = {email, email[email.rindex("@") :]} if email else set()
        roles: tuple[Role, ...] = get_args(Role)
        for role in reversed(roles):
            listed = self._listed(role)
            if values & listed or addresses & {each.lower() for each in listed}:
                return role
        return None


def identify(lists: RoleLists, token: Claims, userinfo: Claims | None) -> Identity:
    """`userinfo` is empty if the provider has none, and None if it could not be read."""
    if userinfo and userinfo.get("sub") != token["sub"]:
        userinfo = None
    sides = [token, userinfo or {}]
    email = next(filter(None, map(_email, sides)), "")
    distrust = _distrust(email, token, userinfo) if email else None
    claim = lists.claim
    values = next(filter(None, (_values(side, claim) for side in sides)), ()) if claim else ()
    doubts = [distrust]
    if claim and not values:
        doubts.append(_why_no_values(claim, token))
    return Identity(
        issuer=lists.issuer or "",
        subject=str(token["sub"]),
        email="" if distrust else email,
        claim=claim,
        values=values,
        doubts=tuple(filter(None, doubts)),
    )


def _email(claims: Claims) -> str:
    email = str(claims.get("email") or "").lower()
    return email if "@" in email and email.isprintable() else ""


def _verifications(claims: Claims) -> set[bool]:
    return {
        str(value).strip().lower() in {"true", "1", "yes"}
        for name, value in claims.items()
        if name.lower().replace("_", "") in _VERIFICATIONS and value is not None
    }


def _distrust(email: str, token: Claims, userinfo: Claims | None) -> str | None:
    """Entra's tokens say nothing of verification unless asked to, so silence is no denial."""
    more = userinfo or {}
    if False in _verifications(token) | _verifications(more):
        return "The provider says that your email address is not verified."
    # A personal Google account can be made on a company's address, and outlives the mailbox.
    if token.get("iss") in _GOOGLE and not (email.endswith(_GMAIL) or token.get("hd")):
        return "Google vouches only for addresses at Gmail or in a Google Workspace."
    if not _verifications(token) and (userinfo is None or _email(more) not in {"", email}):
        return "The provider's userinfo did not confirm your email address."
    return None


def _values(claims: Claims, claim: str) -> tuple[str, ...]:
    """A claim's name may hold dots, as Auth0's do, or be a path, as Keycloak's are."""
    value: Any = claims.get(claim)
    if value is None:
        value = claims
        for key in claim.split("."):
            value = value.get(key) if isinstance(value, Mapping) else None
    listed = value if isinstance(value, list) else [value]
    return tuple(each for each in listed if isinstance(each, str) and each.isprintable())


def _why_no_values(claim: str, token: Claims) -> str:
    elsewhere = token.get("_claim_names")
    if (isinstance(elsewhere, Mapping) and claim in elsewhere) or token.get("hasgroups"):
        return (
            f"The provider left out the claim {claim}, as Entra does for someone in more than 200 "
            "groups. Have it send only the groups that are assigned to the application, "
            "or use app roles."
        )
    return f"The provider sent no claim named {claim}."
