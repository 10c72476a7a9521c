"""Encrypting what Temporal stores, with AES-256-GCM."""

import dataclasses
import os
from collections.abc import Sequence
from hashlib import sha256

from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from pydantic import SecretStr
from temporalio.api.common.v1 import Payload
from temporalio.contrib.pydantic import pydantic_data_converter
from temporalio.converter import (
    DataConverter,
    DefaultFailureConverterWithEncodedAttributes,
    PayloadCodec,
)

from dunning.errors import SetupError
from dunning.settings import payload_keys

_ENCODING, _KEY_ID, _NONCE_BYTES = b"binary/encrypted", "encryption-key-id", 12


def _id_of(key: bytes) -> bytes:
    return sha256(b"dunning payload key" + key).hexdigest()[:12].encode()


class EncryptionCodec(PayloadCodec):
    def __init__(self, secret: SecretStr | None) -> None:
        keys = payload_keys(secret)
        self._ciphers = {_id_of(key): AESGCM(key) for key in keys if key}
        self.key_id = _id_of(keys[0]) if keys and keys[0] else None

    async def encode(self, payloads: Sequence[Payload]) -> list[Payload]:
        key_id = self.key_id
        return [self._encrypt(each, key_id) for each in payloads] if key_id else list(payloads)

    async def decode(self, payloads: Sequence[Payload]) -> list[Payload]:
        return [self._decrypt(each) for each in payloads]

    def _encrypt(self, payload: Payload, key_id: bytes) -> Payload:
        nonce = os.urandom(_NONCE_BYTES)
        sealed = self._ciphers[key_id].encrypt(nonce, payload.SerializeToString(), None)
        return Payload(metadata={"encoding": _ENCODING, _KEY_ID: key_id}, data=nonce + sealed)

    def _decrypt(self, payload: Payload) -> Payload:
        if payload.metadata.get("encoding") != _ENCODING:
            return payload
        key_id = payload.metadata.get(_KEY_ID, b"")
        if key_id not in self._ciphers:
            name = key_id[:20].decode(errors="replace")
            raise SetupError(f"DUNNING_PAYLOAD_KEY lacks the key that encrypted this (id {name})")
        nonce, sealed = payload.data[:_NONCE_BYTES], payload.data[_NONCE_BYTES:]
        return Payload.FromString(self._ciphers[key_id].decrypt(nonce, sealed, None))


def data_converter(secret: SecretStr | None) -> DataConverter:
    """The codec is there even without a key, so that a worker which lacks one fails its task.

    The SDK would otherwise drop a signal that it cannot read, and the history would never replay.
    """
    codec = EncryptionCodec(secret)
    converter = dataclasses.replace(pydantic_data_converter, payload_codec=codec)
    if codec.key_id is None:
        return converter
    hidden = DefaultFailureConverterWithEncodedAttributes
    return dataclasses.replace(converter, failure_converter_class=hidden)
