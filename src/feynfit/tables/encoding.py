"""Works out how the bytes of a text file are to be decoded."""

import codecs
import io
import re

from feynfit.core.errors import InputError
from feynfit.tables.wording import quoted

# The name of the error handler that reads a stray byte as Windows would have meant it.
STRAY_BYTES = "feynfit-stray-bytes"

# UTF-32 comes first, because its mark starts like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949", "cp950"]
_WESTERN_SYMBOLS = "°µ²³±·×€£‰Å–—’\xa0"
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")


def _read_stray_bytes(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    stray = error.object[error.start : error.end]
    is_utf8 = error.encoding == "utf-8"
    return (stray.decode("cp1252", "replace") if is_utf8 else "\ufffd"), error.end


codecs.register_error(STRAY_BYTES, _read_stray_bytes)


def choose_encoding(head: bytes, stated: str | None, source: str) -> tuple[str, tuple[str, ...]]:
    """The encoding of a file that starts with `head`, and a note if that is a guess."""
    if stated is not None:
        _check_stated(head, stated, source)
        return stated, ()
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, ()
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return ("utf-16-be" if even > odd else "utf-16-le"), ()
    if len(_CONTROL_BYTES.findall(head[:4096])) > 4:
        raise InputError(
            f"{source} is not a table that feynfit can read. "
            "Save it as CSV, Excel (.xlsx), Parquet or .npy."
        )
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    broken = text.count("\ufffd") - head.count("\ufffd".encode())
    if not broken or len(re.findall(r"[^\0-\x7f\ufffd]", text)) >= 2 * broken:
        return "utf-8", ()
    encoding = _guess_code_page(head)
    return encoding, (
        f"The file is not UTF-8, and was read as {encoding}. If names look wrong, use --encoding.",
    )


def _check_stated(head: bytes, encoding: str, source: str) -> None:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding=encoding)
        codecs.getincrementaldecoder(encoding)().decode(head)
    except LookupError:
        raise InputError(
            f"--encoding: {quoted(encoding)} is not a text encoding. Try utf-8, cp1252 or gbk."
        ) from None
    except UnicodeError:
        raise InputError(f"{source} is not in {encoding}. Try another --encoding.") from None


def _guess_code_page(head: bytes) -> str:
    # Statistics fail on the few accents of a header, so first see if they sit in Latin words.
    western = head.decode("cp1252", "replace")
    runs = re.finditer(r"([A-Za-z]?)([^\0-\x7f]+)(?=([A-Za-z]?))", western)
    if all(_is_western(run[2], bool(run[1] or run[3])) for run in runs):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*", head[:100_000]))
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding


def _is_western(run: str, touches_a_letter: bool) -> bool:
    letters = run.strip(_WESTERN_SYMBOLS)
    return not letters or (letters.isalpha() and len(letters) <= (2 if touches_a_letter else 1))
