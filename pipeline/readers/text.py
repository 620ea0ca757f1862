"""Text files as people save them: with byte-order marks, in UTF-16 or a code page, with any line ending."""

import codecs
import logging
import re
from contextlib import suppress
from pathlib import Path

from pipeline._errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_OTHER_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]


def decode_text(data: bytes, file: Path) -> str:
    """The text of `file`, with "\\n" line endings. A code page has to be guessed, so it gets a warning."""
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{file}: damaged {encoding.upper()} text at byte {error.start}") from None
        text = _decode_code_page(data, file)
    text = text.rstrip("\0\x1a")  # padding, and the end mark of DOS tools
    if "\0" in text:
        raise InputError(f"{file}: expected text, but found binary data")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def decode_xml(data: bytes, file: Path) -> str:
    """Without its declaration, which an editor that saves in another encoding leaves untrue."""
    declared = re.match(rb"<\?xml[^>]*encoding=.((?i:iso-8859|windows|shift|gb|euc|big5)[\w-]*)", data)
    if declared:
        with suppress(LookupError, UnicodeDecodeError):
            data = data.decode(declared[1].decode()).encode()
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", decode_text(data, file))
    if "<!ENTITY" in text:  # entities can name other files, or grow without bound
        raise InputError(f"{file}: it defines XML entities, which model files have no use for")
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Our formats are mostly ASCII, so in unmarked UTF-16 every other byte is zero.
    even, odd = data[0:4096:2], data[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 20:
            return encoding
    return None


def _decode_code_page(data: bytes, file: Path) -> str:
    if b"\0" in data.rstrip(b"\0"):
        raise InputError(f"{file}: expected text, but found binary data")
    encoding = "cp1252"
    # Western words have an accent here and there; other scripts fill whole words with high bytes.
    if re.search(rb"[\x80-\xff]{4}", data):
        from charset_normalizer import from_bytes

        sample = b"\n".join(line for line in data[: 1 << 22].splitlines() if not line.isascii())
        if guess := from_bytes(sample, cp_isolation=_OTHER_CODE_PAGES).best():
            encoding = guess.encoding
    logging.getLogger("pipeline").warning(
        f"{file}: not UTF-8, so it was read as {encoding}; if names look wrong, save it as UTF-8"
    )
    return data.decode(encoding, errors="replace")
