"""Password hashes and one-time codes. A hash is slow on purpose: never compute one on the event loop."""

import hashlib
import hmac
import secrets
import unicodedata

MIN_LENGTH = 10
MAX_LENGTH = 200
COST = (2**15, 8, 3)  # scrypt's n, r and p
_CODE_LETTERS = "23456789ABCDEFGHJKMNPQRSTVWXYZ"  # none that is mistaken for another


def random_code(groups: int) -> str:
    """For a person to type, in groups of four."""
    return "-".join("".join(secrets.choice(_CODE_LETTERS) for _ in range(4)) for _ in range(groups))


def hash_password(password: str) -> str:
    salt = secrets.token_bytes(16)
    return "$".join(("scrypt", *map(str, COST), salt.hex(), _scrypt(password, salt, *COST)))


def verify_password(password: str, hashed: str | None) -> bool:
    """Without a hash it takes as long, so that the time does not tell which names exist."""
    if hashed is None:
        hash_password(password)
        return False
    _, n, r, p, salt, digest = hashed.split("$")
    return hmac.compare_digest(_scrypt(password, bytes.fromhex(salt), int(n), int(r), int(p)), digest)


def _scrypt(password: str, salt: bytes, n: int, r: int, p: int) -> str:
    typed = unicodedata.normalize("NFKC", password).encode(errors="replace")
    return hashlib.scrypt(typed, salt=salt, n=n, r=r, p=p, maxmem=2**27, dklen=32).hex()
