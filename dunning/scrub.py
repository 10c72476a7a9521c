"""Taking contact details and secrets out of what goes to logs and traces."""

import re

# Our own messages hold ids alone. This is for what a library's error may quote.
_PRIVATE = re.compile(
    r"(?<=://)[^/\s@]+(?=@)|[\w.+'-]{1,64}@[\w-]+\.[\w.-]+|(?<=/recover/)[\w.-]+"
    r"|\b(?:whsec|[sr]k_live|[sr]k_test|dk)_[\w+/=]+|\w+_secret_\w+|(?<=Bearer )\S+"
    r"|(?<=input_value=).*(?=, input_type)|(?<=DETAIL: ).*"
)


def scrub(text: str) -> str:
    return _PRIVATE.sub("[removed]", text)
