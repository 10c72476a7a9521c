"""One TLS context for the process: reading the trusted certificates takes a tenth of a second."""

import ssl
from functools import cache

import httpx


@cache
def tls_context() -> ssl.SSLContext:
    return httpx.create_ssl_context()
