"""An OpenID provider whose ID token and userinfo can differ, as commercial ones do."""

import time
from base64 import b64decode
from contextlib import asynccontextmanager
from urllib.parse import unquote_plus, urlencode

from joserfc import jwt
from joserfc.jwk import ECKey
from starlette.applications import Starlette
from starlette.responses import JSONResponse, RedirectResponse
from starlette.routing import Route

from tests.support.web import serving_fake

SECRET = "a+b%2Fc d:é="


class Provider:
    def __init__(self):
        self.token, self.userinfo, self.discovery = {}, {}, {}
        self.client_auth = "client_secret_basic"
        self._key = ECKey.generate_key(auto_kid=True)

    @property
    def settings(self):
        return {"oidc_issuer": self.url, "oidc_client_id": "dunning", "oidc_client_secret": SECRET}

    async def discover(self, _request):
        paths = {"authorization_endpoint": "authorize", "token_endpoint": "grant"}
        paths |= {"userinfo_endpoint": "tell", "jwks_uri": "keys"}
        found = {name: f"{self.url}/{path}" for name, path in paths.items()}
        found |= {"issuer": self.url, "id_token_signing_alg_values_supported": ["ES256"]}
        return JSONResponse(found | self.discovery)

    async def keys(self, _request):
        return JSONResponse({"keys": [self._key.as_dict(private=False)]})

    async def authorize(self, request):
        asked = request.query_params
        answer = urlencode({"state": asked["state"], "code": asked["nonce"]})
        return RedirectResponse(f"{asked['redirect_uri']}?{answer}")

    async def grant(self, request):
        form = await request.form()
        client = [form.get("client_id"), form.get("client_secret")]
        if self.client_auth == "client_secret_basic":
            # RFC 6749, 2.3.1.
            pair = b64decode(request.headers.get("authorization", "")[6:]).decode("latin-1")
            client = [unquote_plus(each) for each in pair.split(":", 1)]
        if client != ["dunning", SECRET]:
            return JSONResponse({"error": "invalid_client"}, 401)
        now = int(time.time())
        claims = {"iss": self.discovery.get("issuer", self.url), "aud": "dunning", "sub": "7"}
        claims |= {"iat": now, "exp": now + 600, "nonce": form["code"], **self.token}
        signed = jwt.encode({"alg": "ES256", "kid": self._key.kid}, claims, self._key)
        return JSONResponse({"access_token": "a", "token_type": "Bearer", "id_token": signed})

    async def tell(self, _request):
        if self.userinfo is None:
            return JSONResponse({"error": "invalid_token"}, 401)
        return JSONResponse({"sub": "7", **self.userinfo})


@asynccontextmanager
async def running_provider():
    provider = Provider()
    routes = [Route("/.well-known/openid-configuration", provider.discover)]
    for each in (provider.keys, provider.authorize, provider.grant, provider.tell):
        routes.append(Route(f"/{each.__name__}", each, methods=["GET", "POST"]))
    async with serving_fake(Starlette(routes=routes)) as provider.url:
        yield provider
