"""Whose fault it is when a mail server refuses a message.

Only the recipient's is final. Any other can be mended, so the notice is kept, and in doubt it is.
"""

import re

_ENHANCED_CODE = re.compile(r"(?<![\d.])[245]\.\d{1,3}\.\d{1,3}(?!\.?\d)")
# RFC 3463 and RFC 7505: the mailbox or its domain does not exist, is malformed, or has moved.
_BAD_ADDRESS = {"5.1.1", "5.1.2", "5.1.3", "5.1.4", "5.1.5", "5.1.6", "5.1.10"}
# Disabled or full. After DATA, Microsoft 365 says this of the sender's own mailbox.
_BAD_MAILBOX = {"5.2.1", "5.2.2"}
# Servers give these when they have no better code, so their words decide.
_VAGUE = {None, "5.0.0", "5.1.0", "5.5.0", "5.5.2", "5.5.4", "5.4.4"}

# Postfix and Exim judge the sender only once they have been given the recipient.
_ABOUT_US = re.compile(
    r"sender|\bfrom\b|\bhelo\b|client host|authenticat|relay(?! recipient)|verif|sandbox|spam"
    r"|block|quota|limit|\byour?\b|credential|login|\b(r?dns|ptr|spf|dkim|dmarc|ip)\b"
)
_ABOUT_THEM = re.compile(
    r"unknown|no such|not found|not exist|n't exist|unroute?able|invalid|malformed|disabled"
    r"|no mailbox|mailbox (is )?(unavailable|full)|fully.qualified|bad (recipient|address)|syntax"
)
_THEM = re.compile(r"user|recipient|mailbox|address|domain|account|alias")


def enhanced_code(text: str) -> str | None:
    found = _ENHANCED_CODE.search(text)
    return found[0] if found else None


def is_recipients_fault(code: int, text: str, *, at_recipient: bool) -> bool:
    """`at_recipient` if this answers RCPT, and not the message itself."""
    # An address may hold any word.
    words = re.sub(r"\S*@\S*", "", text).lower()
    enhanced = enhanced_code(words)
    if code < 500 or code in {530, 534, 535, 538} or "sender" in words:
        return False
    if enhanced in _BAD_ADDRESS:
        return True
    if not at_recipient:
        return False
    # Exchange Online's answer for an address that is not in the directory.
    if enhanced in _BAD_MAILBOX or (enhanced == "5.4.1" and "recipient address" in words):
        return True
    theirs = _ABOUT_THEM.search(words) and (_THEM.search(words) or "@" in text)
    return enhanced in _VAGUE and bool(theirs) and not _ABOUT_US.search(words)
