"""An `http` gateway to copy: the two routes that dunning calls to charge your customers.

Replace `charge_at_processor` with a call to your processor. docs/gateway.md has the contract.
"""

import json
import os
import sqlite3
from contextlib import closing
from typing import Annotated, Any

from fastapi import Depends, FastAPI, HTTPException, Request
from fastapi.responses import JSONResponse
from standardwebhooks import Webhook, WebhookVerificationError

DATABASE = os.environ.get("EXAMPLE_DATABASE", "gateway.db")

app = FastAPI()
signatures = Webhook(os.environ["DUNNING_SIGNING_SECRET"])


def charge_at_processor(charge: dict[str, Any]) -> dict[str, str]:
    """Stands in for a processor. A real call passes `attempt_id` as its idempotency key."""
    if charge["payment_method_id"] == "pm_ok":
        return {"status": "succeeded"}
    return {"status": "declined", "decline_code": "insufficient_funds"}


def sql(statement: str, *values: str) -> Any:
    with closing(sqlite3.connect(DATABASE)) as db, db:
        db.execute("CREATE TABLE IF NOT EXISTS attempts (id TEXT PRIMARY KEY, answer TEXT)")
        return db.execute(statement, values).fetchone()


async def verified(request: Request) -> Any:
    body = await request.body()
    try:
        return signatures.verify(body, dict(request.headers), json_parse=bool(body))
    except WebhookVerificationError:
        raise HTTPException(401, "bad signature") from None


Signed = Annotated[Any, Depends(verified)]


@app.post("/charges")
def charge(request: Signed) -> Any:
    attempt_id = request["attempt_id"]
    # Recorded first, so that a look-up never denies a charge that the processor may have made.
    sql("INSERT OR IGNORE INTO attempts (id) VALUES (?)", attempt_id)
    (answer,) = sql("SELECT answer FROM attempts WHERE id = ?", attempt_id)
    if answer is None:
        answer = json.dumps(charge_at_processor(request))
        sql("UPDATE attempts SET answer = ? WHERE id = ?", answer, attempt_id)
    return json.loads(answer)


@app.get("/charges/{attempt_id}")
def look_up(attempt_id: str, _: Signed) -> JSONResponse:
    found = sql("SELECT answer FROM attempts WHERE id = ?", attempt_id)
    if found is None:
        # Naming the attempt shows that this 404 is ours, and not a proxy's.
        return JSONResponse({"status": "not_found", "attempt_id": attempt_id}, 404)
    if found[0] is None:
        # A real gateway asks its processor here, and also while the answer is `pending`.
        raise HTTPException(503, "the processor has not answered")
    return JSONResponse(json.loads(found[0]))
