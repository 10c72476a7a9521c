"""Logs: one JSON object a line, or text for a person."""

import json
import logging
import re
from datetime import UTC, datetime

# Our own messages hold ids alone. This is for what a library's error may quote.
_PRIVATE = re.compile(
    r"(?<=://)[^/\s@]+(?=@)|[\w.+'-]{1,64}@[\w-]+\.[\w.-]+|(?<=/recover/)[\w.-]+"
    r"|\b(?:whsec|[sr]k_live|[sr]k_test|dk)_[\w+/=]+|\w+_secret_\w+|(?<=Bearer )\S+"
    r"|(?<=input_value=).*(?=, input_type)|(?<=DETAIL: ).*"
)


def scrub(text: str) -> str:
    return _PRIVATE.sub("[removed]", text)


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return scrub(super().format(record))


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": scrub(record.getMessage()),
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
