"""From a path to bytes, and from bytes to text."""

from pathlib import Path

_UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
_CODE_PAGES = ["mac-roman", "gb18030", *(f"cp{page}" for page in (874, 932, 949, 950, *range(1250, 1259)))]


def read_limited(path: Path, limit: int) -> bytes:
    size = path.stat().st_size if path.is_file() else limit  # A pipe reports no size.
    with path.open("rb") as file:
        if size > limit or len(data := file.read(size + 1)) > limit:
            raise ValueError(f"the file is larger than the limit of {limit // 2**20} MiB")
    return data


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text, with plain line ends and U+FFFD for an invalid byte, and the encoding that was used."""
    import chardet

    encoding = encoding or chardet.detect(
        data.rstrip(b"\x1a"), max_bytes=len(data) + 1, include_encodings=_UNICODE + _CODE_PAGES
    ).get("encoding")
    try:
        if encoding is None or "\0" in (text := data.decode(encoding, "replace")):
            raise ValueError("the file is not text: it holds zero bytes or other control characters")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; examples are utf-8, cp1252 and cp932") from None
    # Without a byte-order mark or a DOS end-of-file mark.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), encoding
