"""Logs: one JSON object a line, or text for a person."""

import json
import logging
from datetime import UTC, datetime

from dunning import tracing
from dunning.scrub import scrub


def _ids() -> dict[str, str]:
    ids = {"request_id": tracing.request_id.get(), "trace_id": tracing.trace_id()}
    return {name: value for name, value in ids.items() if value}


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return scrub(super().format(record))

    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802 - logging's name
        ids = "".join(f" {name}={value}" for name, value in _ids().items())
        return super().formatMessage(record) + ids


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": scrub(record.getMessage()),
            **_ids(),
        }
        if record.exc_info:
            line["error"] = scrub(self.formatException(record.exc_info))
        return json.dumps(line)


def configure(level: int, *, as_json: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(
        _Json() if as_json else _Text("%(asctime)s %(levelname)s %(name)s: %(message)s")
    )
    logging.basicConfig(level=level, handlers=[handler])
    # httpx logs each address, and a receiver's address may hold a secret.
    logging.getLogger("httpx").setLevel(logging.WARNING)
