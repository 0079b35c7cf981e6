"""Tells an HTTP client where the options that a message names are given."""

from collections.abc import Iterator
from urllib.parse import quote, urlencode

from sparsefit.data import JoinOptions, ReadOptions
from sparsefit_service.http.advice import OVER_HTTP, Mention, as_text, mentions, value_of


def placed(message: str) -> str:
    """`message`, and that its options for reading go with the upload, and those of a join inside `sample_sheet`."""
    if OVER_HTTP in message:
        return message
    found = list(mentions(message))
    parts = []
    if reading := [mention for mention in found if mention.name in ReadOptions.model_fields]:
        advised = next((mention for mention in reading if mention.values), reading[0])
        file = "the sample sheet" if advised.of_sheet else "the file"
        query = urlencode(list(_parameters(advised)), quote_via=quote, safe="…")
        parts.append(
            f"an option for reading belongs to the upload and not to the fit: send {file} to "
            f"`POST /v1/datasets?{query}`, with any options that it needed before, and use the new id"
        )
    if any(mention.name in JoinOptions.model_fields and mention.values for mention in found):
        parts.append("the fields of a join go inside `sample_sheet`")
    return f"{message} {OVER_HTTP}{', and '.join(reversed(parts))}." if parts else message


def _parameters(mention: Mention) -> Iterator[tuple[str, str]]:
    value = value_of(mention.values[0]) if mention.values else "…"
    for each in (value or [""]) if isinstance(value, list) else [value]:
        yield mention.name, as_text(each)
