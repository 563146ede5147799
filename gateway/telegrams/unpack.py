"""Taking off compression and foreign encodings, in bounded memory."""

import codecs
import io
import re
import zipfile
import zlib

from gateway.telegrams.errors import TelegramError, one_line

MAX_BYTES = 4 * 2**20  # any product, packed or not; the largest VXSE53 seen has 0.4 MB
# An early warning is parsed on the alarm path. One that named all of JMA's areas would have about 220 KB in
# JSON, and one with all its stations about 15,000 tags. The time goes with the tags more than with the bytes.
MAX_REPORT_BYTES = 512 * 1024
MAX_NODES = 50_000
PADDING = b" \t\r\n\x00\x01\x02\x03\x1a"  # which a line may put round a telegram

_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_ZIP_ENTRY = b"PK\x01\x02"
_MAX_ZIP_ENTRIES = 16
_OPENING_BYTES = 2048
_JAPANESE_IN_UTF8 = re.compile(rb"(?:[\xe3-\xe9][\x80-\xbf]{2}){4}")
# Looked up now, because Python imports a codec when it is first used. zipfile needs the last two.
_UTF8, _SHIFT_JIS, _EUC_JP, _, _ = map(codecs.lookup, ("utf-8", "cp932", "euc_jp", "cp437", "ascii"))
_WIDE_OPENINGS = (
    (codecs.BOM_UTF32_LE, codecs.lookup("utf-32")),
    (codecs.BOM_UTF32_BE, codecs.lookup("utf-32")),
    (codecs.BOM_UTF16_LE, codecs.lookup("utf-16")),
    (codecs.BOM_UTF16_BE, codecs.lookup("utf-16")),
    *(
        (opening.encode(name), codecs.lookup(name))
        for name in ("utf-16-le", "utf-16-be")
        for opening in "<{346"
    ),
)


def unpack(raw: bytes) -> bytes:
    """The content of gzip or zip data, and anything else as it is."""
    check_size(raw, MAX_BYTES)
    if raw.startswith(_GZIP):
        return _gunzip(raw)
    if raw.startswith(_ZIP):
        return _unzip(raw)
    return raw


def check_size(data: bytes, limit: int) -> None:
    """Refuse data that is longer than a limit."""
    if len(data) > limit:
        size = f"{limit // 2**20} MiB" if limit >= 2**20 else f"{limit // 1024} KiB"
        raise TelegramError(f"the telegram is larger than the limit of {size}")


def check_nodes(data: bytes, *openings: bytes, limit: int = MAX_NODES) -> None:
    """Refuse XML with too many tags, or JSON with too many objects and lists, before it is parsed."""
    if len(data) > limit and sum(map(data.count, openings)) > limit:
        raise TelegramError(f"the message has more than the limit of {limit:,} tags, objects or lists")


def _check_inflation(data: bytes) -> None:
    if len(data) > MAX_BYTES:
        raise TelegramError(f"the telegram inflates past the limit of {MAX_BYTES // 2**20} MiB")


def _gunzip(raw: bytes) -> bytes:
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 16)
    try:
        data = inflater.decompress(raw, MAX_BYTES + 1)
    except zlib.error as error:
        raise TelegramError(f"damaged gzip data: {error}") from None
    _check_inflation(data)
    if not inflater.eof:
        raise TelegramError("the gzip data is cut short")
    if inflater.unused_data.startswith(_GZIP):
        raise TelegramError("the gzip data holds more than one file")
    return data


def _unzip(raw: bytes) -> bytes:
    # zipfile reads the whole directory before it can be asked how long that is.
    if raw.count(_ZIP_ENTRY) > _MAX_ZIP_ENTRIES:
        raise TelegramError("the zip archive must hold exactly one file")
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, archive.open(_only_file(archive)) as file:
            data = file.read(MAX_BYTES + 1)
    except TelegramError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OverflowError, RuntimeError, ValueError) as error:
        raise TelegramError(f"unreadable zip archive: {one_line(str(error)) or 'it is cut short'}") from None
    _check_inflation(data)
    return data


def _only_file(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    files = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
    if len(files) != 1:
        raise TelegramError("the zip archive must hold exactly one file")
    # zipfile puts no bound on what one read of bzip2 or LZMA inflates to.
    if files[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise TelegramError("the zip archive uses a compression other than deflate")
    return files[0]


def as_utf8(data: bytes) -> bytes:
    """Text as UTF-8 without a BOM, judged by its opening. What is no known encoding stays as it is.

    An XML declaration is not asked: editors save a file in another encoding and leave that line alone.
    """
    for opening, codec in _WIDE_OPENINGS:
        if data.startswith(opening):
            try:
                return codec.decode(data)[0].lstrip("\ufeff").encode()
            except UnicodeError:
                raise TelegramError(f"damaged {codec.name.upper()} text") from None
    # Damaged UTF-8 must be refused as such. Read as Shift_JIS, it would pass for some other product.
    if _fits(_UTF8, data) or _JAPANESE_IN_UTF8.search(data, 0, _OPENING_BYTES):
        return data.removeprefix(codecs.BOM_UTF8).removeprefix(codecs.BOM_UTF8)
    # EUC-JP often passes for Shift_JIS too, and so does Shift_JIS's half-width katakana for EUC-JP.
    # Only a code telegram's heading has those, and it is followed by STX.
    for codec in (_SHIFT_JIS, _EUC_JP) if b"\x02" in data[:_OPENING_BYTES] else (_EUC_JP, _SHIFT_JIS):
        if _fits(codec, data):
            return codec.decode(data, "replace")[0].encode()
    return data


def _fits(codec: codecs.CodecInfo, data: bytes) -> bool:
    try:
        codec.incrementaldecoder("strict").decode(data[:_OPENING_BYTES])
    except UnicodeError:
        return False
    return True
