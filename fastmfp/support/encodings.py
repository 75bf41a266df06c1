"""From bytes to text, for grids and for the files that describe them."""

import codecs
import re


def is_text(head: bytes) -> bool:
    """Tell whether the first bytes of a file look like text."""
    start = decode(head)
    return len(re.findall(r"[\x00-\x08\x0e-\x19\x1c-\x1f]", start)) <= 1 + len(start) // 50


def decode(data: bytes) -> str:
    """The text in whichever encoding these bytes have."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    for encoding, high_bytes in (("utf-16-le", data[1:1024:2]), ("utf-16-be", data[:1024:2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return data.decode(encoding, "replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Code pages agree on digits and separators, and labels are dropped, so which one it is does not matter.
        return data.decode("cp1252", "replace")
