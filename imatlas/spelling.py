"""When two names are the same, and how a count is put."""

import unicodedata


def folded(text: str) -> str:
    """The same for any letter case, spacing or encoding of accents."""
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def counted(count: int, one: str, several: str | None = None) -> str:
    """Such as "1 mode" or "1,200 modes"."""
    return f"{count:,} {one if count == 1 else several or f'{one}s'}"
