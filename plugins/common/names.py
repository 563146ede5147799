"""Keeping users' and feeds' text from meaning anything in topics and paths."""

import hashlib
import re

_LONGEST_NAME_BYTES = 48


def safe_name(name: str, *, ascii_only: bool = False) -> str:
    """A short name of letters, digits, "_" and "-". One that had to change ends in a hash of it."""
    plain = re.sub(r"[^\w-]", "_", name, flags=re.ASCII if ascii_only else re.UNICODE)
    plain = plain.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore")
    if name and plain == name:
        return name
    return f"{plain.strip('_')}_{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"
