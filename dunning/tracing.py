"""Spans for OpenTelemetry. Until `use` is given a tracer, nothing here does anything."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from opentelemetry import trace
from opentelemetry.context import Context
from opentelemetry.trace import Link, Span, SpanKind, StatusCode, Tracer
from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

from dunning.scrub import scrub

# The id of the request that this task is answering, or that started it.
request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_W3C = TraceContextTextMapPropagator()
_tracer: Tracer | None = None


def use(tracer: Tracer | None) -> None:
    global _tracer
    _tracer = tracer


def is_on() -> bool:
    return _tracer is not None


def headers() -> dict[str, str]:
    """What passes the current trace on to a receiver."""
    carrier: dict[str, str] = {}
    if is_on():
        _W3C.inject(carrier)
    return carrier


def traceparent() -> str | None:
    """The current span, in the form in which it is stored with the work that it causes."""
    return headers().get("traceparent")


def trace_id() -> str | None:
    current = trace.get_current_span().get_span_context()
    return trace.format_trace_id(current.trace_id) if current.is_valid else None


def under(stored: str | None, tracestate: str = "") -> Context:
    """The parent that a `traceparent` names. Without a sound one, a span starts a new trace."""
    return _W3C.extract({"traceparent": stored or "", "tracestate": tracestate}, Context())


@contextmanager
def span(
    name: str,
    attributes: Mapping[str, str | None],
    *,
    kind: SpanKind = SpanKind.INTERNAL,
    parent: Context | None = None,
    links: Iterable[str | None] = (),
) -> Iterator[Span]:
    """A child of the current span, unless it is given a `parent`."""
    if _tracer is None:
        yield trace.INVALID_SPAN
        return
    own = trace.get_current_span(parent).get_span_context().trace_id
    linked = (trace.get_current_span(under(each)).get_span_context() for each in links)
    with _tracer.start_as_current_span(
        name,
        parent,
        kind,
        {key: scrub(value) for key, value in attributes.items() if value},
        [Link(each) for each in linked if each.is_valid and each.trace_id != own],
        # An error's text can quote a customer's details, so only its type is kept.
        record_exception=False,
        set_status_on_exception=False,
    ) as started:
        try:
            yield started
        except Exception as error:
            started.set_attribute("error.type", type(error).__name__)
            started.set_status(StatusCode.ERROR)
            raise


@contextmanager
def calling(method: str, host: str) -> Iterator[Span]:
    """A call to an outside party. Its path is left out, since a receiver's may hold a secret."""
    about = {"http.request.method": method, "server.address": host}
    with span(method, about, kind=SpanKind.CLIENT) as started:
        yield started


def answered(started: Span, status: int) -> None:
    started.set_attribute("http.response.status_code", status)
    if status >= 500:
        started.set_status(StatusCode.ERROR)
