"""Which certificate authorities are trusted."""

import os
import ssl
from functools import cache
from typing import Literal

import certifi


@cache
def tls_context(protocol: Literal["http", "smtp", "postgres"]) -> ssl.SSLContext:
    """The system's authorities and the public ones, unless the environment names its own.

    Reading them takes a tenth of a second, so it is done once, but once for each protocol: httpx
    makes a context offer HTTP in the handshake, and Exim refuses a client that does.
    """
    context = ssl.create_default_context()
    if not (os.environ.get("SSL_CERT_FILE") or os.environ.get("SSL_CERT_DIR")):
        context.load_verify_locations(certifi.where())
    return context
