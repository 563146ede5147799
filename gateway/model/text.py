"""Making text plain."""

import re
import unicodedata

# Normalising a run of combining marks takes quadratic time, with the interpreter's lock held: 5 s for 128 KB.
# So text goes in pieces, which end before a voicing mark or an accent only in such a run.
_PIECE = re.compile(r".{1,128}(?![\u0300-\u036f\u3099\u309a\uff9e\uff9f])|.{1,128}", re.DOTALL)


def plain_width(text: str) -> str:
    """Text with full-width letters and digits made plain: Unicode's NFKC, in time that grows evenly."""
    if text.isascii():
        return text
    return "".join([unicodedata.normalize("NFKC", piece) for piece in _PIECE.findall(text)])


def one_line(text: str) -> str:
    """The text with a space for each line break, control character or other that cannot be printed."""
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()
