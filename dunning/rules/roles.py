"""Who may do what."""

from typing import Literal, get_args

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
