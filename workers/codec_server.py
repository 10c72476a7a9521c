"""`dunning codec`: lets Temporal's UI and command line read encrypted payloads."""

from collections.abc import Awaitable, Callable, Sequence
from urllib.parse import urlsplit

from cryptography.exceptions import InvalidTag
from google.protobuf import json_format
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route
from temporalio.api.common.v1 import Payload, Payloads

from dunning.errors import SetupError
from dunning.settings import Settings
from workers.codec import EncryptionCodec
from workers.process import until_one_ends
from workers.server import listen, serving

MAX_BODY_BYTES = 16 * 1024 * 1024


def _route(path: str, convert: Callable[[Sequence[Payload]], Awaitable[list[Payload]]]) -> Route:
    async def answer(request: Request) -> Response:
        if not 0 < int(request.headers.get("content-length", 0)) <= MAX_BODY_BYTES:
            return PlainTextResponse("the body must have a stated length of up to 16 MiB", 413)
        try:
            given = json_format.Parse(await request.body(), Payloads(), ignore_unknown_fields=True)
            converted = Payloads(payloads=await convert(given.payloads))
        except (json_format.ParseError, InvalidTag, ValueError, SetupError) as error:
            return PlainTextResponse(str(error) or "the payload is damaged", 400)
        return Response(json_format.MessageToJson(converted), media_type="application/json")

    return Route(path, answer, methods=["POST"])


def codec_app(settings: Settings) -> Starlette:
    settings.need("payload_key", "without it nothing is encrypted")
    ui = urlsplit(settings.need("temporal_ui_url", "only its pages may read the payloads"))
    codec = EncryptionCodec(settings.payload_key)
    # It has no key of its own, so no other site's page may reach it through the browser.
    guards = [
        Middleware(TrustedHostMiddleware, allowed_hosts=["127.0.0.1", "localhost"]),
        Middleware(
            CORSMiddleware,
            allow_origins=[f"{ui.scheme}://{ui.netloc}"],
            allow_methods=["POST"],
            allow_headers=["*"],
            allow_private_network=True,
        ),
    ]
    routes = [_route("/encode", codec.encode), _route("/decode", codec.decode)]
    return Starlette(routes=routes, middleware=guards)


async def serve_codec(settings: Settings, port: int) -> None:
    async with serving(codec_app(settings), listen("127.0.0.1", port)) as server:
        print(f"Give Temporal UI http://127.0.0.1:{port} as its codec server.", flush=True)
        await until_one_ends([server])
