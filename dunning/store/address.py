"""Reading a Postgres URL as hosted providers and other drivers write it.

asyncpg sends the server every option that it does not know, and the server refuses the connection.
So the options that are meant for a client are taken out here, and heeded where they can be.
"""

import re
import socket
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, urlencode

from dunning.errors import SetupError
from dunning.settings import schema_name
from dunning.tls import tls_context

BAD_URL = (
    "DUNNING_DATABASE_URL must look like postgresql://user:password@host:5432/name, "
    "with special characters in the password percent-encoded"
)

# They tune another client, and have no counterpart here.
_NOT_FOR_US = {
    *("client_encoding", "fallback_application_name", "gssdelegation", "gssencmode", "keepalives"),
    *("load_balance_hosts", "sslcertmode", "sslcompression", "sslsni"),  # libpq
    *("connection_limit", "pool_timeout", "socket_timeout", "statement_cache_size"),  # Prisma
    *("prepared_statement_cache_size", "supa", "uselibpqcompat"),
}
# They ask for a check of the server that asyncpg cannot make.
_NOT_ENFORCED = ("channel_binding", "require_auth", "requirepeer", "sslaccept")
# A server that vanishes in a failover closes nothing. With these, the kernel notices in 10 seconds.
_TCP_DEFAULTS = {
    "keepalives_idle": (("TCP_KEEPIDLE", "TCP_KEEPALIVE"), 5),
    "keepalives_interval": (("TCP_KEEPINTVL",), 2),
    "keepalives_count": (("TCP_KEEPCNT",), 3),
    "tcp_user_timeout": (("TCP_USER_TIMEOUT",), 10_000),
}


@dataclass(frozen=True)
class Address:
    # For `asyncpg.connect`.
    arguments: dict[str, Any]
    tcp_options: dict[int, int]
    schema: str | None
    # The URL says where the tables are, with `search_path` or `options`.
    has_search_path: bool
    says_pooled: bool
    not_enforced: list[str]

    @property
    def place(self) -> str:
        """Where the ledger is, whichever role and options it is reached with."""
        server = self.arguments["dsn"].partition("?")[0].rpartition("@")[2]
        return f"{server} {self.schema or ''}"

    @property
    def advice(self) -> str | None:
        if not self.not_enforced:
            return None
        return (
            f"{', '.join(self.not_enforced)} in DUNNING_DATABASE_URL is not enforced; "
            "add sslmode=verify-full and sslrootcert=system to verify the server"
        )


def _number(options: dict[str, str], name: str, default: int) -> int:
    text = options.pop(name, "0")
    if not re.fullmatch("[0-9]{1,7}", text):
        raise SetupError(f"DUNNING_DATABASE_URL: {name} must be a whole number")
    return int(text) or default


def read_address(url: str, schema: str | None = None) -> Address:
    # SQLAlchemy's URLs name a driver after the scheme.
    found = re.fullmatch(r"postgres(?:ql)?(?:\+\w+)?://([^?]*)\??(.*)", url.strip(), re.DOTALL)
    if not found:
        raise SetupError(BAD_URL)
    options = {name: value for name, value in parse_qsl(found[2]) if name not in _NOT_FOR_US}
    if any("@" in name for name in options) or ("@" in found[2] and "=" not in found[2]):
        raise SetupError(BAD_URL)
    arguments: dict[str, Any] = {"timeout": _number(options, "connect_timeout", 5)}
    if ssl := options.pop("ssl", None):
        spelled = {"true": "require", "1": "require", "false": "disable", "0": "disable"}
        options.setdefault("sslmode", spelled.get(ssl.lower(), ssl))
    if options.get("sslrootcert") == "system":
        arguments["ssl"] = tls_context("postgres")
    # Of several hosts this finds the primary, and it keeps the pool off one that was demoted.
    if options.get("target_session_attrs", "any") == "any":
        options["target_session_attrs"] = "read-write"
    try:
        named = schema_name(options.pop("schema")) if "schema" in options else None
    except ValueError as error:
        raise SetupError(f"DUNNING_DATABASE_URL: schema {error}") from None
    tcp_options = {}
    for name, (constants, default) in _TCP_DEFAULTS.items():
        value = _number(options, name, default)
        if known := [each for each in constants if hasattr(socket, each)]:
            tcp_options[getattr(socket, known[0])] = value
    asked = {name: options.pop(name, "disable") for name in _NOT_ENFORCED}
    pooled = options.pop("pgbouncer", "false").lower() in {"true", "1"}
    verified = "ssl" in arguments or options.get("sslmode") == "verify-full"
    return Address(
        arguments=arguments | {"dsn": f"postgresql://{found[1]}?{urlencode(options)}"},
        tcp_options=tcp_options,
        schema=schema or named,
        has_search_path="search_path" in options or "search_path" in options.get("options", ""),
        says_pooled=pooled,
        not_enforced=[
            n for n, v in asked.items() if v not in {"disable", "prefer"} and not verified
        ],
    )
