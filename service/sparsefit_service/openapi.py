"""Completes the document that FastAPI generates with what it cannot see: bodies read by hand, problems and headers."""

from collections.abc import Callable
from typing import Any

from sparsefit_service.http.bodies import NAMED_MODELS, json_content
from sparsefit_service.schemas.common import Problem

DESCRIPTION = """\
Bayesian sparse regression with the regularized horseshoe prior.

Upload a table to `/v1/datasets`, post a fit to `/v1/fits`, and poll it with `wait` until it is `done`.
Errors are RFC 9457 problems that name the field, row or column at fault and the mend.
"""

_LOCATION = {"Location": {"description": "The path of what was created.", "schema": {"type": "string"}}}
_RETRY_AFTER = {"Retry-After": {"description": "Seconds to wait before trying again.", "schema": {"type": "integer"}}}
_HEADERS = {"201": _LOCATION, "202": _LOCATION, "429": _RETRY_AFTER, "503": _RETRY_AFTER}
# A generated client sends every default as if it were chosen, which is not the same as leaving these out. Nor can it
# be made for an optional object that has a default.
_LEFT_OPEN = {("SamplerSpec", "engine"), ("ValidationSpec", "method"), ("ValidationRequest", "method")}


def describe(generate: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    document = generate()
    schemas = document["components"]["schemas"]
    schemas.setdefault("Problem", Problem.model_json_schema())
    document["paths"] = dict(sorted(document["paths"].items(), key=lambda item: not item[0].startswith("/v1/")))
    for path in document["paths"].values():
        for operation in path.values():
            for content in operation.get("requestBody", {}).get("content", {}).values():
                if NAMED_MODELS in content:
                    content.update(json_content(content.pop(NAMED_MODELS)))
                for name, schema in content["schema"].pop("$defs", {}).items():
                    schemas.setdefault(name, schema)
            for status, response in operation["responses"].items():
                if status in _HEADERS:
                    response["headers"] = _HEADERS[status]
            operation["responses"] = dict(sorted(operation["responses"].items()))
            if "security" in operation:
                operation["security"] = [{"ApiKey": []}, {}]  # a service without keys asks for none
    for name, schema in schemas.items():
        for field, described in schema.get("properties", {}).items():
            if (name, field) in _LEFT_OPEN or ("anyOf" in described and isinstance(described.get("default"), dict)):
                described.pop("default", None)
    document["components"]["schemas"] = dict(sorted(schemas.items()))
    return document
