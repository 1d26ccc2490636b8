"""Text files in any encoding, with any line ending."""

import codecs
import re
from pathlib import Path

from ..errors import InputError, warn
from .files import existing_file

MAX_TEXT_BYTES = 2**30


def read_text(path: Path) -> str:
    if existing_file(path).stat().st_size > MAX_TEXT_BYTES:
        raise InputError(
            f"{path}: larger than the limit of {MAX_TEXT_BYTES // 2**20} MB for a text file. Is it the right file?"
        )
    data = path.read_bytes()
    marks = {
        codecs.BOM_UTF32_LE: "utf-32",
        codecs.BOM_UTF32_BE: "utf-32",
        codecs.BOM_UTF16_LE: "utf-16",
        codecs.BOM_UTF16_BE: "utf-16",
    }
    encoding = next((name for mark, name in marks.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            warn(f"{path}: not UTF-8, so it is read as Windows-1252. If accents come out wrong, save it as UTF-8.")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as UTF-8 text, or a table as .xlsx.")
    text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").rstrip("\x1a")
    return re.sub(r"\r(?<!\r\r)\r*\n", "\n", text).replace("\r", "\n")
