"""What people are told without looking, gathered so that an outage makes a few messages."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from urllib.parse import quote

from dunning.rules.fields import Frozen

# How long a trouble must last before it is worth a message.
PATIENCE = timedelta(minutes=5)
# A backlog that moves is trouble too, once its oldest item has waited this long.
LONGEST_WAIT = timedelta(hours=1)
# A trouble that lasts, or a queue that nobody empties, is told again after this.
REMINDER = timedelta(hours=24)
# While the queue keeps getting items of kinds that were told already, its messages slow down.
QUEUE_GAPS = tuple(timedelta(minutes=count) for count in (5, 30, 120, 360))


class Condition(Frozen):
    """Something that is wrong now. Its text holds outside text only through `inert`."""

    key: str
    text: str
    when_over: str


class Waiting(Frozen):
    """The queue's items of one kind."""

    kind: str
    count: int
    # Rises with each new item.
    newest: int
    examples: list[str]


class Told(Frozen):
    """What the messages so far have said."""

    at: datetime | None = None
    conditions: dict[str, str] = {}
    newest: dict[str, int] = {}
    queue_at: datetime | None = None
    queue_messages: int = 0


# For each pager, the troubles that it has an open page for, and when each was last sent.
Paged = dict[str, dict[str, datetime]]


class Alert(Frozen):
    title: str
    body: str
    good_news: bool = False


class Page(Frozen):
    """A pager's incident. The same key opens it and resolves it."""

    key: str
    text: str
    # A pager may wake nobody for one that is not.
    urgent: bool = True
    resolved: bool = False


def inert(text: str, limit: int = 80) -> str:
    """Outside text that no chat or mail program takes for markup, a link or a mention."""
    cut = text if len(text) <= limit else f"{text[: limit - 1]}…"
    active = r"[^\w ,;:.?!'()+=…-]|(?<=\w)\.(?=[^\W\d])|:(?! )|(?<![^\W_])_|_(?![^\W_])"
    codes = {".": "%2E", "_": "%5F", "~": "%7E"}
    return re.sub(active, lambda found: codes.get(found[0]) or quote(found[0], safe=""), cut)


def next_alert(
    told: Told, conditions: Sequence[Condition], queue: Sequence[Waiting], now: datetime
) -> tuple[Alert | None, Told]:
    standing = {each.key: each.when_over for each in conditions}
    begun = [each for each in conditions if each.key not in told.conditions]
    over = [text for key, text in told.conditions.items() if key not in standing]
    remind = bool(conditions or queue) and now - (told.at or now) >= REMINDER

    quiet_for = now - told.queue_at if told.queue_at else timedelta.max
    if quiet_for > 2 * QUEUE_GAPS[-1]:
        told = told.model_copy(update={"queue_messages": 0})
    gap = QUEUE_GAPS[min(told.queue_messages, len(QUEUE_GAPS)) - 1]
    fresh = [each for each in queue if each.newest > told.newest.get(each.kind, 0)]
    new_kind = any(each.kind not in told.newest for each in fresh)
    queue_news = bool(fresh) and (new_kind or quiet_for >= gap)
    if not (begun or over or remind or queue_news):
        return None, told

    lasting = [each for each in conditions if each not in begun]
    lines = [each.text for each in begun + lasting] + over + _queue_lines(queue)
    changes: dict[str, object] = {"at": now, "conditions": standing}
    if fresh:
        # A kind that has left the queue is remembered for as long as the messages keep coming.
        kept = told.newest if told.queue_messages else {}
        changes |= {
            "newest": kept | {each.kind: each.newest for each in queue},
            "queue_at": now,
            "queue_messages": told.queue_messages + 1,
        }
    good_news = not (conditions or fresh or remind)
    title = "Back to normal" if good_news else _title(conditions, queue)
    alert = Alert(title=title, body="\n".join(lines), good_news=good_news)
    return alert, told.model_copy(update=changes)


def next_pages(
    paged: Mapping[str, datetime],
    conditions: Sequence[Condition],
    queue: Sequence[Waiting],
    now: datetime,
) -> list[Page]:
    """A page for each trouble, so that one which is acknowledged does not hide the next."""
    troubles = {each.key: each.text for each in conditions}
    troubles |= {f"queue-{each.kind}": " ".join(_queue_lines([each])) for each in queue}
    # A page that somebody has resolved while its trouble lasts is opened again by the reminder.
    due = [key for key in troubles if key not in paged or now - paged[key] >= REMINDER]
    return [
        Page(key=key, text=troubles[key], urgent=not key.startswith("queue-")) for key in due
    ] + [Page(key=key, text="It is over.", resolved=True) for key in paged if key not in troubles]


def _title(conditions: Sequence[Condition], queue: Sequence[Waiting]) -> str:
    counts = {"problem": len(conditions), "queued item": sum(each.count for each in queue)}
    return " and ".join(f"{n:,} {name}{'s' * (n > 1)}" for name, n in counts.items() if n)


def _queue_lines(queue: Sequence[Waiting]) -> list[str]:
    def line(each: Waiting) -> str:
        ids = ", ".join(map(inert, each.examples)) + (
            " and more" * (each.count > len(each.examples))
        )
        return f"- {each.count:,} {each.kind.replace('_', ' ')}: {ids}"

    return ["Waiting for a person (see dunning queue):", *map(line, queue)] if queue else []
