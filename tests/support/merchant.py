"""The outside party, over real HTTP: a gateway that keeps its own books, and the receivers."""

from collections import Counter, deque
from contextlib import asynccontextmanager

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from standardwebhooks import Webhook

from tests.support.gates import Gate
from tests.support.web import serving_fake

SECRET = "whsec_" + "dGVzdC1zZWNyZXQt" * 2


class Merchant:
    """`answers` scripts the gateway, and the last one repeats.

    An answer is "succeeded" or a decline code, after an optional fault and a colon:
    `lost` takes the charge and answers 500, `hold` answers once `release` is set, and `pending`
    stays pending until then. `slow` is `hold` behind a proxy that gives up at once, with 504.

    `bare_404` makes it a gateway written for 0.2.0. While `proxy_404` is set, the gateway is away
    and its proxy answers every request with that body and a 404, as Traefik and Kong do.
    """

    def __init__(self):
        self.answers = deque(["insufficient_funds"])
        self.release = Gate()
        self.action_url = None
        self.bare_404, self.proxy_404 = False, None
        self.down = set()
        # The gateway goes down as the next charge arrives. Were it down already, a worker that
        # looks the charge up first would never send it.
        self.drops_next_charge = False
        self.stalled = set()
        self.calls = Counter()
        self.message_ids, self.traceparents = [], []
        # Given a receiver and a message, it may return an answer other than 204.
        self.refusal = lambda receiver, message: None
        self.requests = []
        self.charges = {}
        # Scripted as `answers` is, with "succeeded" or "failed". None if it has no such routes.
        self.refund_answer, self.refunds = "succeeded", {}
        self.events = []
        self.benefits = []
        self.notices = []
        self.url = None
        self.app = FastAPI()
        self.app.post("/charges")(self._charge)
        self.app.get("/charges/{attempt_id}")(self._look_up)
        self.app.post("/refunds")(self._refund)
        self.app.get("/refunds/{refund_id}")(self._look_up_refund)
        self.app.post("/{receiver}")(self._receive)

    def answer(self, *answers):
        self.answers = deque(answers)

    @property
    def collected(self):
        paid = [each for each in self.charges.values() if each["result"] == "succeeded"]
        return [(each["invoice_id"], each["amount"]) for each in paid]

    @property
    def event_types(self):
        return [event["type"] for event in self.events]

    @property
    def access(self):
        return [change["access"] for change in self.benefits]

    @property
    def settings(self):
        return {
            "gateway": "http",
            "gateway_url": self.url,
            "webhook_url": f"{self.url}/events",
            "benefits_url": f"{self.url}/benefits",
            "signing_secret": SECRET,
        }

    async def _admit(self, part, request):
        body = await request.body()
        message = Webhook(SECRET).verify(body, dict(request.headers), json_parse=bool(body))
        self.calls[part] += 1
        self.message_ids.append((part, request.headers["webhook-id"]))
        self.traceparents.append((part, request.headers.get("traceparent")))
        if part in self.stalled:
            await self.release.hold()
        return part not in self.down, message

    def _result(self, charge):
        if charge["fault"] == "pending" and not self.release.is_set():
            return {"status": "pending"}
        if charge["result"] == "succeeded":
            return {"status": "succeeded"}
        return {
            "status": "declined",
            "decline_code": charge["result"],
            "action_url": self.action_url,
            "reference": f"ch_{list(self.charges).index(charge['attempt_id']) + 1}",
        }

    def _proxy(self):
        self.calls["proxy"] += 1
        return Response(self.proxy_404, 404)

    async def _charge(self, request: Request):
        if self.proxy_404:
            return self._proxy()
        if self.drops_next_charge:
            self.drops_next_charge, self.down = False, self.down | {"gateway"}
        up, charge = await self._admit("gateway", request)
        key = request.headers["idempotency-key"]
        self.requests.append((key, charge))
        if not up or "charge" in self.down:
            return Response(status_code=503)
        if key in self.charges:
            return self._result(self.charges[key])
        answer = self.answers.popleft() if len(self.answers) > 1 else self.answers[0]
        fault, _, result = answer.rpartition(":")
        self.charges[key] = charge | {"fault": fault, "result": result}
        if fault == "hold":
            await self.release.hold()
        if status := {"lost": 500, "slow": 504}.get(fault):
            return Response(status_code=status)
        return self._result(self.charges[key])

    async def _look_up(self, attempt_id: str, request: Request):
        if self.proxy_404:
            return self._proxy()
        up, _ = await self._admit("gateway", request)
        charge = self.charges.get(attempt_id)
        if not up or (charge and charge["fault"] in {"hold", "slow"} and not self.release.is_set()):
            return Response(status_code=503)
        if charge:
            return self._result(charge)
        proof = {"status": "not_found", "attempt_id": attempt_id}
        return Response(status_code=404) if self.bare_404 else JSONResponse(proof, 404)

    @property
    def refunded(self):
        paid = [each for each in self.refunds.values() if each["result"] == "succeeded"]
        return [(each["invoice_id"], each["amount"]) for each in paid]

    def _refund_result(self, refund):
        waits = refund["fault"] == "pending" and not self.release.is_set()
        return {"status": "pending" if waits else refund["result"], "reference": "re_1"}

    async def _refund(self, request: Request):
        up, refund = await self._admit("gateway", request)
        if not up or "refund" in self.down:
            return Response(status_code=503)
        key, (fault, _, result) = (
            request.headers["idempotency-key"],
            self.refund_answer.rpartition(":"),
        )
        first = key not in self.refunds
        kept = self.refunds.setdefault(key, refund | {"fault": fault, "result": result})
        return Response(status_code=500) if first and fault == "lost" else self._refund_result(kept)

    async def _look_up_refund(self, refund_id: str, request: Request):
        up, _ = await self._admit("gateway", request)
        if not up or self.refund_answer is None:
            return Response(status_code=404 if up else 503)
        if refund := self.refunds.get(refund_id):
            return self._refund_result(refund)
        return JSONResponse({"status": "not_found", "refund_id": refund_id}, 404)

    async def _receive(self, receiver: str, request: Request):
        up, message = await self._admit(receiver, request)
        if refusal := self.refusal(receiver, message):
            return refusal
        if up:
            getattr(self, receiver).append(message)
        return Response(status_code=204 if up else 500)


@asynccontextmanager
async def running_merchant():
    merchant = Merchant()
    async with serving_fake(merchant.app) as merchant.url:
        try:
            yield merchant
        finally:
            merchant.release.set()
