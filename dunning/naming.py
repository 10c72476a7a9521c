"""Names that the console and the workflows must agree on."""

from hashlib import sha256


def workflow_id(subscription_id: str, kind: str = "dunning") -> str:
    name = f"{kind}-{subscription_id}"
    # Temporal's SQL stores hold 255 characters, whatever limit the server is given.
    return name if len(name) <= 255 else f"{name[:222]}~{sha256(name.encode()).hexdigest()[:32]}"
