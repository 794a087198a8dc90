"""The one place where a file's bytes become text."""

import codecs
import re
import unicodedata
from typing import NamedTuple

from charset_normalizer import from_bytes

from masonry_fragility.errors import InvalidInput, listing, quoted
from masonry_fragility.schema import Notice

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_CODE_PAGES = ["cp1251", "cp1253", "cp1250", "cp1252", "gb18030", "cp932", "cp949", "big5"]
_UNDECODED = re.compile("[\udc80-\udcff]")
# Chats and READMEs wrap a file in these. Their lines are kept, empty, so that line numbers hold.
_FENCE = re.compile(r"\A\s*?^```\w*[ \t]*$(.*)^```\s*\Z", re.DOTALL | re.MULTILINE)


class Decoded(NamedTuple):
    text: str
    """With \\n for every kind of line end."""
    encoding: str
    warnings: list[Notice]


def decode(content: bytes, encoding: str | None = None, *, names_matter: bool = True) -> Decoded:
    """Decode by the caller's word, a byte-order mark, UTF-8, or a guess that the answer shows.

    Where only a file's digits matter, `names_matter=False` accepts any code page.
    """
    encoding, warnings = encoding or _marked(content), []
    if not encoding and len(re.findall(b"[\x00-\x08\x0e-\x19]", content[:4096])) > max(8, len(content[:4096]) // 50):
        raise InvalidInput("is not a text file", "file")
    if encoding not in (None, "utf-8"):
        text = _strict(content, str(encoding))
    elif not _UNDECODED.search(text := content.decode("utf-8", "surrogateescape")):
        encoding = "utf-8"
    else:
        text, encoding = _guess(content, text, names_matter)
        message = f"The file is not valid UTF-8, and was read as {encoding}. If names look wrong, set encoding."
        warnings.append(Notice(code="encoding_guessed", message=message))
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    if not text.strip():
        raise InvalidInput("is empty", "file")
    if fenced := _FENCE.match(text):
        text = "\n" * text.count("\n", 0, fenced.start(1)) + fenced[1]
    return Decoded(unicodedata.normalize("NFC", text), str(encoding), warnings)


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    for zeros, others, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) > 0 and others.count(0) < 0.1 * len(others):
            return encoding
    return None


def _strict(content: bytes, encoding: str) -> str:
    try:
        # Python also knows codecs that are no character sets, some of them very slow.
        if codecs.lookup(encoding).name in ("punycode", "idna", "unicode-escape", "raw-unicode-escape", "utf-7"):
            raise LookupError
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        raise InvalidInput(f"byte {error.start} of the file is not valid {encoding}", "encoding") from None
    except (LookupError, ValueError):
        raise InvalidInput(f"{quoted(encoding)} is not a known encoding", "encoding") from None


def _guess(content: bytes, as_utf8: str, names_matter: bool) -> tuple[str, str]:
    lines = re.findall(rb"^[^\n\x80-\xff]*+[^\n]+", content[:10_000_000], re.MULTILINE)
    sample = b"\n".join([line for line in lines if not line.isascii()][:500])
    stray = len(_UNDECODED.findall(text := sample.decode("utf-8", "surrogateescape")))
    if stray and len(re.findall("[^\x00-\x7f]", text)) >= 2 * stray:
        mended = _UNDECODED.sub(lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), as_utf8)
        return mended, "utf-8 with stray cp1252 bytes"
    # Western text has an accent here and there; other scripts have whole words of high bytes.
    if not names_matter or not re.search(rb"[\x80-\xff]{3}|(?:[\x80-\xff][\x40-\xff]){3}", sample):
        return content.decode("cp1252", "replace"), "cp1252"
    matches = list(from_bytes(sample, cp_isolation=_CODE_PAGES))
    if matches and (len(matches) == 1 or matches[0].coherence > 0.15 + max(m.coherence for m in matches[1:])):
        return _strict(content, matches[0].encoding), matches[0].encoding
    candidates = listing([match.encoding for match in matches] or _CODE_PAGES)
    message = f"the file is in a legacy code page that its text does not settle; set encoding, e.g. {candidates}"
    raise InvalidInput(message, "encoding", code="ambiguous_file")
