"""Names with wildcards, as for a batch's targets and the filters of listings."""

import re
from collections.abc import Callable
from fnmatch import translate


def is_pattern(text: str) -> bool:
    return "*" in text or "?" in text


def matcher(pattern: str) -> Callable[[str], bool]:
    """Tests whole names, in any letter case. `*` stands for any text, and `?` for one character."""
    # Brackets are common in the names of columns, so they stand for themselves.
    compiled = re.compile(translate(pattern.replace("[", "[[]")), re.IGNORECASE)
    return lambda name: compiled.match(name) is not None
