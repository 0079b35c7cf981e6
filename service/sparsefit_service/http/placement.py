"""Tells an HTTP client where the options that a message names are given."""

from collections.abc import Iterator
from urllib.parse import quote, urlencode

from sparsefit.data import JoinOptions, ReadOptions
from sparsefit_service.http.advice import OVER_HTTP, Mention, as_text, mentions, value_of


def placed(message: str) -> str:
    """`message`, and that its options for reading go with the upload, and those of a join inside `sample_sheet`."""
    if OVER_HTTP in message or "/v1/datasets" in message:
        return message
    found, sentences = list(mentions(message)), []
    if any(mention.name in JoinOptions.model_fields and mention.values for mention in found):
        sentences.append("the fields of a join go inside `sample_sheet`.")
    if reading := [mention for mention in found if mention.name in ReadOptions.model_fields]:
        sentence = "an option for reading belongs to the upload, as a query parameter, and not to the fit."
        advised = next((mention for mention in reading if mention.values), None)
        if advised and "remove `" not in message.lower():
            file = "the sample sheet" if advised.of_sheet else "the file"
            query = urlencode(list(_parameters(advised)), quote_via=quote)
            sentence += f" Send {file} to `POST /v1/datasets?{query}`, with its other options, and use the new id."
        sentences.append(sentence.replace("an", "An", 1) if sentences else sentence)
    return f"{message} {OVER_HTTP}{' '.join(sentences)}" if sentences else message


def _parameters(mention: Mention) -> Iterator[tuple[str, str]]:
    value = value_of(mention.values[0])
    for each in (value or [""]) if isinstance(value, list) else [value]:
        yield mention.name, as_text(each)
