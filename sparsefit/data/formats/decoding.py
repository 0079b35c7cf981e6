"""From text in any encoding to UTF-8."""

import codecs
import re

from sparsefit.data.formats.containers import PIECE
from sparsefit.data.words import quote
from sparsefit.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_FOR_FILES = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined"}
# Read as Windows-1252, other scripts give runs of accented letters or letters mixed with signs, and UTF-8 gives "Ã©".
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{4}|(?<![A-Za-z])[À-ÿ]{3}(?![A-Za-z])|[ÂÃ][¡-¿]|[ƒ†‡ˆ‹›˜¤¦¨¬¯¸]|[a-z][³¹¿¥£ŽŒŸŠ‚„][a-z]"
    r"|[—•‰™…”][À-ÿ]|[À-ÿ][•‰‘]"
)


def to_utf8(data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """`data` as valid UTF-8, without a byte-order mark."""
    encoding = _known(encoding) if encoding else next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and (encoding := _unmarked_utf16(data)):
        notes.append(f"Read the text as {encoding.upper()}. Set `encoding` if that is wrong.")
    if (encoding or "utf-8") == "utf-8" and _is_utf8(data):
        text = data
    elif encoding is None:
        _refuse_binary(data)
        text = _western(data, notes)
    else:
        try:
            text = data.decode(encoding).encode()
        except UnicodeError as error:
            where = f" at byte {error.start + 1:,}" if isinstance(error, UnicodeDecodeError) else ""
            raise InputError(
                f"The file is not valid {encoding}{where}: it is damaged, or needs another `encoding`.",
                field="encoding",
            ) from None
    _refuse_binary(text)
    text = text.removeprefix(codecs.BOM_UTF8)
    return text.removesuffix(b"\x1a")  # the end-of-file mark of DOS programs


def _known(encoding: str) -> str:
    try:
        name = codecs.lookup(encoding).name
        "a".encode(name)  # refuses codecs that are not for text, such as zlib
    except (LookupError, ValueError):
        name = "undefined"
    if name in _NOT_FOR_FILES:
        raise InputError(
            f"{quote(encoding)} is not a known `encoding`. Examples: utf-8, utf-16, cp1250, cp1251, shift_jis, gbk.",
            field="encoding",
        )
    return name


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), PIECE):
            decoder.decode(data[start : start + PIECE], final=start + PIECE >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and delimiters in UTF-16 have a zero in every second byte."""
    even, odd = data[0:4096:2], data[1:4096:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 4 and low.count(0) < len(low) / 20:
            return name
    return None


def _refuse_binary(data: bytes) -> None:
    if b"\x00" in data:
        raise InputError(
            "The file holds zero bytes, so it is damaged or not a table. "
            "Send CSV, TSV, xlsx, Parquet or JSON, or set `encoding` for UTF-16 or UTF-32 text."
        )


def _western(data: bytes, notes: list[str]) -> bytes:
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        text = None
    if text is None or _NOT_WESTERN.search(text):
        raise InputError(
            "The file is not UTF-8, and does not read well as Windows-1252. Save it as UTF-8, or set `encoding`: "
            "cp1250 (Central European), cp1251 (Cyrillic), cp1252 (Western), cp1253 (Greek), shift_jis, gbk, …",
            field="encoding",
        )
    first = re.search(r"[^\x00-\x7f]", text)
    around = text[max(0, first.start() - 12) : first.end() + 12] if first else ""
    word = next((word for word in re.split(r'[ ,;|"\t\r\n]', around) if not word.isascii()), "")
    notes.append(
        f"The file is not UTF-8, so it was read as Windows-1252, which gives {quote(word)}. "
        "Set `encoding` if that is wrong."
    )
    return text.encode()
