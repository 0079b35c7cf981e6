"""Messages of the API, reworded so that their advice can be pasted into the command."""

import re
import shlex
from collections.abc import Iterable, Mapping
from typing import Any

from sparsefit_service.cli.flag_values import Flag, number_or_fixed
from sparsefit_service.http.advice import Mention, later_value, mentions, value_of, without_http

_AMBIGUOUS = {"sigma", "type"}  # also a parameter's name, and a common word


def reword(message: str, flags: Iterable[Flag], of_sheet: Iterable[Flag]) -> str:
    """Of two flags with one name, the later is meant. `of_sheet` are meant after the words "the sample sheet's"."""
    by_name = {name: flag for flag in flags for name in (flag.field, flag.name) if name not in _AMBIGUOUS}
    sheets = {flag.name: flag for flag in of_sheet}
    message, pieces, done = without_http(message), [], 0
    for mention in mentions(message):
        flag = (mention.of_sheet and sheets.get(mention.name)) or by_name.get(mention.name)
        if flag and mention.start >= done:
            spelled, end = _spelled(message, mention, flag)
            pieces += [message[done : mention.start], spelled]
            done = end
    reworded = "".join([*pieces, message[done:]])
    reworded = re.sub(r"\b([Uu]se) (\d+) (--[\w-]+)", r"\1 \3 \2", reworded)
    return re.sub(r"(--[\w-]+ \w+) \(`\1`\)", r"\1", reworded)  # some advice gives the flag beside the field


def decided(message: str, given: Mapping[str, Any]) -> str:
    """The service cannot tell how a stored table was read, and advises for both cases. The command can."""

    def choose(found: re.Match[str]) -> str:
        advice = found[3] if given.get(found[1]) == found[2] else found[4]
        return advice[0].upper() + advice[1:]

    return re.sub(r"If `(\w+)` is `(\w+)`, ([^.]+\.) Otherwise ([^.]+\.)", choose, message)


def _spelled(message: str, mention: Mention, flag: Flag) -> tuple[str, int]:
    """The flags for one mention, and where the text that they replace ends."""
    rest = message[mention.end :]
    if mention.values:
        spelled = " or ".join(_with_value(flag, written) for written in mention.values)
        if later := later_value(rest):
            return spelled + later[1] + _with_value(flag, later[2]), mention.end + later.end()
        return spelled, mention.end
    if isinstance(flag.kind, tuple) and (word := re.match(r" to (\w+)( \w)?", rest)) and word[1] in flag.kind:
        # "Set `index_column` to keep it" has its value for a verb.
        return f"{flag.option} {word[1]}", mention.end + (0 if word[2] else word.end())
    if flag.kind is bool and re.search(r"\b[Ss]et (?:`\w+`,? (?:or )?)*$", message[: mention.start]):
        return " or ".join(flag.words(True) + flag.words(False)), mention.end
    return flag.option, mention.end


def _with_value(flag: Flag, written: str) -> str:
    value = value_of(written)
    if value is None and flag.kind is not number_or_fixed:
        return f"no {flag.option}"
    # Leave-one-out has no folds, and the command refuses groups without them.
    return shlex.join(["--validate", "kfold"] * (flag.field == "groups") + flag.words(value))
