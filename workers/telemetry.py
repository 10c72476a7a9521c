"""Sending traces over OTLP, if OpenTelemetry's own variables ask for it."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from importlib.util import find_spec

from dunning import tracing

log = logging.getLogger(__name__)

_PROTOCOL = "http/protobuf"


def _setting(*names: str) -> str:
    return next(filter(None, (os.environ.get(f"OTEL_{name}", "").strip() for name in names)), "")


def _is_asked_for() -> bool:
    exporter = _setting("TRACES_EXPORTER").lower()
    if _setting("SDK_DISABLED").lower() == "true" or exporter == "none":
        return False
    return bool(exporter or _setting("EXPORTER_OTLP_TRACES_ENDPOINT", "EXPORTER_OTLP_ENDPOINT"))


def _fault() -> str | None:
    if _setting("TRACES_EXPORTER").lower() not in {"", "otlp"}:
        return "OTEL_TRACES_EXPORTER must be otlp or none"
    if _setting("EXPORTER_OTLP_TRACES_PROTOCOL", "EXPORTER_OTLP_PROTOCOL") not in {"", _PROTOCOL}:
        return (
            f"OTEL_EXPORTER_OTLP_PROTOCOL must be {_PROTOCOL}, which collectors take on port 4318"
        )
    if not all(map(_is_installed, ("sdk.trace", "exporter.otlp.proto.http"))):
        return "the exporter is missing; install it with: pip install 'dunning[otel]'"
    return None


def _is_installed(module: str) -> bool:
    try:
        return find_spec(f"opentelemetry.{module}") is not None
    except ModuleNotFoundError:
        return False


@contextmanager
def exporting_traces() -> Iterator[None]:
    """Platforms set these variables for every program, so a fault in them stops only tracing."""
    if not _is_asked_for():
        yield
        return
    if fault := _fault():
        log.warning("No traces are sent: %s", fault)
        yield
        return
    from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
    from opentelemetry.sdk.resources import OTELResourceDetector, Resource
    from opentelemetry.sdk.trace import TracerProvider
    from opentelemetry.sdk.trace.export import BatchSpanProcessor

    ours = Resource.create({"service.name": "dunning", "service.version": version("dunning")})
    provider = TracerProvider(resource=ours.merge(OTELResourceDetector().detect()))
    provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter()))
    tracing.use(provider.get_tracer("dunning"))
    try:
        yield
    finally:
        tracing.use(None)
        provider.shutdown()
