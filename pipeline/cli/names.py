"""Lists of names joined by commas. A name's own "%" and "," are written %25 and %2C, as in VCF."""

import re
from collections.abc import Container, Iterable

_ESCAPE = re.compile("%2[5Cc]")


def escape_name(name: str) -> str:
    return name.replace("%", "%25").replace(",", "%2C")


def split_names(lists: Iterable[str], known: Container[str] = ()) -> list[str]:
    """The names in the values of a repeated option. A known name needs no escapes."""
    names = []
    for text in lists:
        for part in [text] if text in known else text.split(","):
            names.append(part if part in known else _unescape(part.strip()))
    return [name for name in names if name]


def _unescape(name: str) -> str:
    return _ESCAPE.sub(lambda escape: chr(int(escape[0][1:], 16)), name)
