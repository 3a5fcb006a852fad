"""From bytes to tidy text."""

import codecs
import io
import re
import unicodedata
from itertools import islice

from helpers.errors import InputError, listing
from helpers.reading.account import Account

# The UTF-32 marks come first, since one of them begins with a UTF-16 mark.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gbk"]
INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f\u200b\u202a-\u202e\ufeff]")


def tidy(text: str) -> str:
    """Compose accents, drop invisible characters and reduce each run of space to one."""
    if text.isascii() and text.isprintable():
        return " ".join(text.split())
    return " ".join(INVISIBLE.sub("", unicodedata.normalize("NFC", text)).split())


def fold(text: str) -> str:
    """The form in which labels are compared."""
    return unicodedata.normalize("NFKC", tidy(text)).casefold()


def decode(raw: bytes, source: str, account: Account) -> str:
    """Unicode if the bytes are that, or else the code page given or evident."""
    encoding = (
        _unicode_encoding(raw) or account.options.encoding or _code_page(raw, source, account)
    )
    try:
        return raw.decode(encoding)
    except LookupError:
        raise InputError(f"There is no encoding called {encoding!r}. Try cp1252.") from None
    except UnicodeDecodeError as error:
        row = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{source}, row {row}: the byte {raw[error.start]:#x} is not valid in the encoding "
            f"{encoding}. Retype that row, save the file as CSV UTF-8, or give --encoding."
        ) from None


def _unicode_encoding(raw: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    start = raw[:4000]
    for offset, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if start[offset::2].count(0) > len(start) / 4:
            return encoding
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _code_page(raw: bytes, source: str, account: Account) -> str:
    if raw[:4000].count(0) > 20:
        raise InputError(f"{source} is not a text file. Save it as CSV, Excel or Parquet.")
    lines = islice((line for line in io.BytesIO(raw) if not line.isascii()), 20_000)
    fields = (field for line in lines for field in re.split(rb'[,;\t"\r\n]', line))
    words = list(dict.fromkeys(field for field in fields if not field.isascii()))
    sample = b" ".join(words)
    as_utf8 = sample.decode("utf-8", "replace")
    if len(re.findall("[^\0-\x7f\ufffd]", as_utf8)) >= as_utf8.count("\ufffd") and not re.search(
        "\ufffd[^\0-\x7f]|[^\0-\x7f]\ufffd", as_utf8
    ):
        return "utf-8"  # with a stray byte, which decoding will point out
    candidates = ["cp1252"] if _looks_western(sample) else _likely_code_pages(sample)
    if len(candidates) != 1:
        readings = [f"{page} ({words[0].decode(page, 'replace')[:30]})" for page in candidates]
        readings = candidates if account.options.line_list else readings
        raise InputError(
            f"{source} is not in UTF-8, and its encoding is unclear. Save it as CSV UTF-8, or "
            f"give --encoding with the code page that reads right: {listing(readings, 13)}."
        )
    examples = [
        account.quote(tidy(word.decode(candidates[0], "replace")), 40) for word in words[:3]
    ]
    account.note(
        f"{source} is not Unicode, and was read in the code page {candidates[0]}: "
        f"{listing(examples)}. If that looks wrong, give --encoding."
    )
    return candidates[0]


def _looks_western(sample: bytes) -> bool:
    """Western text has the odd accent among plain letters; other scripts come in long runs."""
    text = sample.decode("cp1252", "replace")
    return not re.search(r"\ufffd|[^\0-\x7f\xa0]{4}|[a-z][³¹¾¿¥£][a-z]", text) and (
        len(re.findall(r"[^\0-\x7f\xa0–—’°]", text)) <= len(re.findall("[A-Za-z]", text))
    )


def _likely_code_pages(sample: bytes) -> list[str]:
    """One code page if the text reads as a language in it alone; otherwise all that might do."""
    from charset_normalizer import from_bytes

    matches = list(from_bytes(sample, cp_isolation=CODE_PAGES))
    if matches and matches[0].coherence > 0.3 and len(sample) >= 60:
        return [matches[0].encoding]
    return [page for page in CODE_PAGES if "\ufffd" not in sample.decode(page, "replace")]
