"""Prometheus metrics. They are read from the ledger, so every API process gives the same."""

from collections.abc import Iterable

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from dunning.store import gauges
from dunning.web.services import Wired

router = APIRouter(include_in_schema=False)


class _Gathered(Collector):
    def __init__(self) -> None:
        self.families: list[Metric] = []

    def collect(self) -> Iterable[Metric]:
        return self.families


@router.get("/metrics")
async def metrics(services: Wired) -> Response:
    gathered = _Gathered()
    for gauge in await gauges.read(services.database):
        family = GaugeMetricFamily(f"dunning_{gauge.name}", gauge.about, labels=gauge.labels)
        for labels, value in gauge.values.items():
            family.add_metric(labels, value)
        gathered.families.append(family)
    return Response(generate_latest(gathered), media_type=CONTENT_TYPE_PLAIN_0_0_4)
