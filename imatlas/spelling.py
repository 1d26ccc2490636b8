"""When two names are the same, and how a count or a long name is put."""

import unicodedata


def folded(text: str) -> str:
    """The same for any letter case, spacing or encoding of accents."""
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def counted(count: int, one: str, several: str | None = None) -> str:
    """Such as "1 mode" or "1,200 modes"."""
    return f"{count:,} {one if count == 1 else several or f'{one}s'}"


def abridged(name: str, longest: int) -> str:
    """Without its middle, if it is longer."""
    half = longest // 2
    return name if len(name) <= longest else f"{name[:half]}…{name[-half:]}"
