"""The ciphers that a profile can name. Only a codec with a cipher imports this, as it loads cryptography."""

import base64
import os
from typing import Protocol

from cryptography.exceptions import InvalidTag, UnsupportedAlgorithm
from cryptography.hazmat.decrepit.ciphers.algorithms import ARC4
from cryptography.hazmat.primitives import ciphers, padding
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from gateway.api import Secret, SettingError, plain_width

from .layout import Cipher

_BLOCK = 16
_NONCE = 12
_TAG = 16


class BodyCipher(Protocol):
    def sealed_size(self, size: int) -> int: ...

    def seal(self, body: bytes, header: bytes) -> bytes: ...

    def open(self, sealed: bytes, header: bytes) -> bytes:
        """Raises `ValueError`."""


class _Gcm:
    """A random nonce, the ciphertext and a tag that also covers the header."""

    def __init__(self, key: bytes) -> None:
        self._aead = AESGCM(key)

    def sealed_size(self, size: int) -> int:
        return _NONCE + size + _TAG

    def seal(self, body: bytes, header: bytes) -> bytes:
        nonce = os.urandom(_NONCE)
        return nonce + self._aead.encrypt(nonce, body, header)

    def open(self, sealed: bytes, header: bytes) -> bytes:
        try:
            return self._aead.decrypt(sealed[:_NONCE], sealed[_NONCE:], header)
        except InvalidTag:
            raise ValueError from None


class _Blocks:
    """CBC or ECB with PKCS#7 padding. Without a fixed IV, CBC sends a random one first."""

    def __init__(self, key: bytes, table: Cipher) -> None:
        self._aes = ciphers.algorithms.AES(key)
        self._fixed_iv = table.iv or b""
        self._sent_iv_size = _BLOCK if table.name == "aes-cbc" and not table.iv else 0

    def sealed_size(self, size: int) -> int:
        return self._sent_iv_size + (size // _BLOCK + 1) * _BLOCK

    def seal(self, body: bytes, header: bytes) -> bytes:
        iv = os.urandom(self._sent_iv_size)
        padder = padding.PKCS7(8 * _BLOCK).padder()
        return iv + _through(self._cipher(iv).encryptor(), _through(padder, body))

    def open(self, sealed: bytes, header: bytes) -> bytes:
        iv, blocks = sealed[: self._sent_iv_size], sealed[self._sent_iv_size :]
        return _through(padding.PKCS7(8 * _BLOCK).unpadder(), _through(self._cipher(iv).decryptor(), blocks))

    def _cipher(self, sent_iv: bytes) -> "ciphers.Cipher[ciphers.modes.CBC | ciphers.modes.ECB]":
        iv = sent_iv or self._fixed_iv
        return ciphers.Cipher(self._aes, ciphers.modes.CBC(iv) if iv else ciphers.modes.ECB())


class _Rc4:
    """The key stream starts again for each message."""

    def __init__(self, key: bytes) -> None:
        self._cipher = ciphers.Cipher(ARC4(key), None)

    def sealed_size(self, size: int) -> int:
        return size

    def seal(self, body: bytes, header: bytes) -> bytes:
        return _through(self._cipher.encryptor(), body)

    def open(self, sealed: bytes, header: bytes) -> bytes:
        return self.seal(sealed, header)


def _through(context: ciphers.CipherContext | padding.PaddingContext, data: bytes) -> bytes:
    return context.update(data) + context.finalize()


def make_cipher(table: Cipher, secret: Secret) -> BodyCipher:
    """Raises `SettingError` for `key`, in words that hold nothing of it."""
    key = _key_bytes(table, secret.reveal())
    sizes = sorted(bits // 8 for bits in ARC4.key_sizes) if table.name == "rc4" else [16, 24, 32]
    if len(key) not in sizes:
        allowed = f"{', '.join(map(str, sizes[:-1]))} or {sizes[-1]}"
        raise SettingError("key", f"has {len(key)} bytes as {table.key_format}; {table.name} takes {allowed}")
    cipher: BodyCipher
    if table.name == "aes-gcm":
        cipher = _Gcm(key)
    else:
        cipher = _Rc4(key) if table.name == "rc4" else _Blocks(key, table)
    try:
        cipher.open(cipher.seal(b"", b""), b"")  # whatever loads on first use loads now
    except UnsupportedAlgorithm:
        raise SettingError("profile", f"this system's OpenSSL does not offer {table.name}") from None
    return cipher


def _key_bytes(table: Cipher, written: str) -> bytes:
    if table.key_format == "text":
        return written.encode()
    plain = "".join(plain_width(written).split())
    try:
        return bytes.fromhex(plain) if table.key_format == "hex" else base64.b64decode(plain, validate=True)
    except ValueError:
        raise SettingError(
            "key", f"is not {table.key_format}, as the profile's cipher.key_format asks"
        ) from None
