"""When two names are the same."""

import unicodedata


def folded(text: str) -> str:
    """The same for any letter case, spacing or encoding of accents."""
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())
