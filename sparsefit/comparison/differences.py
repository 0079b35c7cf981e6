"""Each fit in a few words: its prior, and the settings in which the fits differ."""

from collections.abc import Iterator, Sequence
from typing import Any

from sparsefit.model.priors import PRIOR_NAMES, prior_type
from sparsefit.model.spec import FitSpec
from sparsefit.report.methods import listed
from sparsefit.report.wording import count

_TOLD_OTHERWISE = ("prior", "sampler", "link", "target", "positive_class")
_MOST_LISTED = 3


def describe(specs: Sequence[FitSpec]) -> list[str]:
    parts = [[spec.prior.kind.title] for spec in specs]
    for own, words in zip(parts, zip(*_differing(specs), strict=True), strict=False):
        own += filter(None, words)
    return [", ".join(own) for own in parts]


def only_the_prior_differs(specs: Sequence[FitSpec]) -> bool:
    return not any(_of_the_model(specs)) and any(spec.prior != specs[0].prior for spec in specs)


def _differing(specs: Sequence[FitSpec]) -> Iterator[list[str]]:
    """For each field that differs, every fit's words for it."""
    yield from _of_the_prior(specs)
    yield from _of_the_model(specs)
    if len({spec.sampler.engine for spec in specs}) > 1:
        yield [f"{spec.sampler.engine.title()} engine" for spec in specs]


def _of_the_prior(specs: Sequence[FitSpec]) -> Iterator[list[str]]:
    """A field that a prior does not have is no difference."""
    of_some = {name for kind in PRIOR_NAMES for name in prior_type(kind).fields}
    for name in type(specs[0].prior).model_fields:
        values = [getattr(spec.prior, name) for spec in specs]
        if name in of_some:
            shown = [
                name in spec.prior.kind.fields and value != spec.prior.kind.fields[name]
                for spec, value in zip(specs, values, strict=True)
            ]
            having = [value for spec, value in zip(specs, values, strict=True) if name in spec.prior.kind.fields]
        else:
            shown = [value is not None for value in values]
            having = [value for value in values if value is not None]
        if name != "type" and len(set(having)) > 1:
            yield [f"{name} = {_text(value)}" * show for value, show in zip(values, shown, strict=True)]


def _of_the_model(specs: Sequence[FitSpec]) -> Iterator[list[str]]:
    for name in FitSpec.model_fields:
        values = [getattr(spec, name) for spec in specs]
        if name not in _TOLD_OTHERWISE and any(value != values[0] for value in values):
            yield [_phrase(name, value) for value in values]
    if len({(spec.family, spec.link) for spec in specs}) > len({spec.family for spec in specs}):
        yield [f"{spec.link} link" for spec in specs]


def _phrase(name: str, value: Any) -> str:
    """Empty for a default."""
    if value == FitSpec.model_fields[name].default:
        return ""
    match name:
        case "family":
            return f"{value} family"
        case "unpenalized":
            return f"adjusted for {_text(value)}"
        case "exclude":
            return f"without {_text(value)}"
        case "preprocess":
            return f"after {' + '.join(_step(step.model_dump(exclude_none=True)) for step in value)}"
    return f"{name} = {_text(value)}"


def _step(fields: dict[str, Any]) -> str:
    """Most are as the command takes them."""
    name = fields.pop("step")
    if name == "components":
        return f"reduction to {count(fields['keep'], 'principal component')}{'' if fields['scale'] else ' (unscaled)'}"
    return ":".join([name, *(f"{field}={_text(value)}" for field, value in fields.items())])


def _text(value: Any) -> str:
    match value:
        case None | bool():
            return str(value).lower()
        case float():
            return f"{value:g}"
        case dict():
            return listed([f"{key}: {_text(each)}" for key, each in value.items()], _MOST_LISTED)
        case tuple():
            return listed(value, _MOST_LISTED)
    return str(value)
