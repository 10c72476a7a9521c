"""What the product is measured against. `main` takes `worker` or `route PORT`."""

import os
import sys
import time
from datetime import timedelta

from temporalio import activity, workflow

QUEUE = "contenders"
_TIMEOUT = timedelta(minutes=1)


@activity.defn
async def nothing() -> float:
    return time.time()


@workflow.defn
class Retries:
    """With no extra activities this is the floor; with three a step, the usual design."""

    @workflow.run
    async def run(self, times: list[float], extra: int) -> None:
        for at in times:
            await workflow.sleep(max(at - workflow.time(), 0.001))
            for _ in range(1 + extra):
                await workflow.execute_activity(nothing, start_to_close_timeout=_TIMEOUT)


@workflow.defn
class SignalToActivity:
    def __init__(self) -> None:
        self._signalled = False

    @workflow.signal
    def go(self) -> None:
        self._signalled = True

    @workflow.run
    async def run(self) -> float:
        await workflow.wait_condition(lambda: self._signalled)
        return await workflow.execute_activity(nothing, start_to_close_timeout=_TIMEOUT)


async def _worker() -> None:
    from temporalio.worker import Worker

    from workers.temporal import connect
    from workers.worker import workflow_runner

    runner = workflow_runner()
    workflows = [Retries, SignalToActivity]
    client = await connect()
    await Worker(
        client, task_queue=QUEUE, workflows=workflows, activities=[nothing], workflow_runner=runner
    ).run()


async def _route(port: int) -> None:
    from fastapi import FastAPI

    from dunning.schemas import Receipt, RenewalFailure
    from dunning.store.database import open_database
    from workers.server import listen, serving

    app = FastAPI()
    async with open_database(os.environ["DUNNING_DATABASE_URL"]) as database:

        @app.post("/v1/renewal-failures", status_code=202)
        async def insert(failure: RenewalFailure) -> Receipt:
            async with database.connection() as db:
                await db.execute(
                    "INSERT INTO bare VALUES ($1, $2)",
                    failure.invoice_id,
                    failure.model_dump_json(),
                )
            return Receipt()

        async with serving(app, listen("127.0.0.1", port)) as task:
            await task


def main() -> None:
    from workers import process

    process.run(_worker() if sys.argv[1] == "worker" else _route(int(sys.argv[2])))
