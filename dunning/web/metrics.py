"""Prometheus metrics. They are read from the ledger, so every API process gives the same."""

from collections.abc import Iterable
from itertools import accumulate, product
from typing import get_args

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from dunning.rules.declines import DeclineClass
from dunning.rules.money import major_units
from dunning.store import gauges
from dunning.store.tallies import BUCKETS
from dunning.web.observing import AREAS
from dunning.web.services import Services, Wired

router = APIRouter(include_in_schema=False)

_Counts = dict[tuple[str, ...], int]


class _Gathered(Collector):
    def __init__(self) -> None:
        self.families: list[Metric] = []

    def collect(self) -> Iterable[Metric]:
        return self.families


def _counter(
    name: str, about: str, labels: list[str], known: Iterable[tuple[str, ...]], found: _Counts
) -> Metric:
    """The `known` series are there from the start, or a rate would miss their first rise."""
    family = CounterMetricFamily(f"dunning_{name}", about, labels=labels)
    for values, number in (dict.fromkeys(known, 0) | found).items():
        family.add_metric(values, number)
    return family


async def _attempts(services: Services) -> Metric:
    ends = [("succeeded", "none"), ("withdrawn", "none")]
    ends += [("declined", each) for each in get_args(DeclineClass)]
    gateway = services.settings.gateway
    return _counter(
        "attempts",
        "Charges by how they ended.",
        ["gateway", "outcome", "decline_class"],
        [(gateway, *each) for each in ends] if gateway else [],
        await gauges.counts(services.database, "attempts"),
    )


async def _http_errors(services: Services) -> Metric:
    return _counter(
        "http_errors",
        "Answers with a status of 400 or more.",
        ["area", "status"],
        product(AREAS, ("4xx", "5xx")),
        await gauges.counts(services.database, "http_errors"),
    )


async def _gateway_seconds(services: Services) -> Metric:
    family = HistogramMetricFamily(
        "dunning_gateway_seconds", "How long the gateway took.", labels=["gateway", "call"]
    )
    calls = await gauges.counts(services.database, "gateway_calls")
    for labels, total in (await gauges.counts(services.database, "gateway_microseconds")).items():
        within = accumulate(calls.get((*labels, bound), 0) for bound in BUCKETS)
        family.add_metric(labels, list(zip(BUCKETS, within, strict=True)), total / 1e6)
    return family


async def _recovered(services: Services) -> Metric:
    about = "Money collected in episodes, in major units. It falls when a payment is reversed."
    family = GaugeMetricFamily("dunning_recovered_amount", about, labels=["currency"])
    for (currency,), amount in (await gauges.counts(services.database, "collected")).items():
        family.add_metric([currency], float(major_units(amount, currency)))
    return family


@router.get("/metrics")
async def metrics(services: Wired) -> Response:
    gathered = _Gathered()
    for gauge in await gauges.read(services.database):
        family = GaugeMetricFamily(f"dunning_{gauge.name}", gauge.about, labels=gauge.labels)
        for labels, value in gauge.values.items():
            family.add_metric(labels, value)
        gathered.families.append(family)
    for counted in (_attempts, _gateway_seconds, _recovered, _http_errors):
        gathered.families.append(await counted(services))
    return Response(generate_latest(gathered), media_type=CONTENT_TYPE_PLAIN_0_0_4)
