"""Fills the templates. They escape every value, so a name is always text."""

import base64
import hashlib
import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sparsefit.arrays import Array
from sparsefit.data.preprocessing.wording import unit
from sparsefit.report import (
    comparison,
    components,
    curves,
    figures,
    methods,
    sampling,
    signal_wording,
    signals,
    survival,
    wording,
)
from sparsefit.report.effects import effects
from sparsefit.results.fit import Fit

Json = Mapping[str, Any]

CONTENT_SECURITY_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def render(
    job: Json,
    fit: Fit,
    validations: Sequence[Json] = (),
    selection: Json | None = None,
    held_out: tuple[Array, Array] | None = None,
) -> str:
    """The jobs are finished ones, as the API shows them. `held_out` is the first validation's y and means."""
    penalized = [row for row in fit.summary["coefficients"] if row["penalized"]]
    prior, posterior = np.array(fit.m_eff["prior"]["draws"]), fit.parameters["m_eff"].ravel()
    found = signals.section(fit)
    paragraph = methods.paragraph(fit, validations, selection, found.answer if found.complete else None)
    return (
        _templates()
        .get_template("page.html")
        .render(
            policy=CONTENT_SECURITY_POLICY,
            job=job,
            fit=fit,
            spec=fit.spec,
            result=fit.result,
            diagnostics=fit.diagnostics,
            validations=validations,
            selection=selection,
            model_name=fit.family.title,
            signals=found,
            assessments=[each["result"] for each in (*validations, selection) if each],
            effects=effects(fit),
            components=components.section(fit),
            unit=unit(fit.spec.preprocess),
            m_eff_plot=figures.m_eff(prior, posterior, len(penalized)),
            shrinkage_plot=figures.shrinkage(penalized),
            fitted_plot=figures.against_data(fit.fitted["y"], fit.fitted["mean"], fit.family, fit.encoding, "Fitted"),
            held_out_plot=figures.against_data(*held_out, fit.family, fit.encoding, "Predicted") if held_out else None,
            selection_plot=figures.selection_path(selection["result"]) if selection else None,
            checks=sampling.checks(fit.diagnostics, posterior.size),
            traces=sampling.traces(fit),
            paragraph=paragraph,
            references=methods.references(paragraph),
            settings=methods.settings(job["spec"]),
        )
    )


def style_hashes() -> list[str]:
    """What another page's content security policy must allow, to show a report in a frame."""
    templates, hashes = _templates(), []
    assert templates.loader
    for name in templates.list_templates(["html"]):
        for source in re.findall(r"<style>.*?</style>", templates.loader.get_source(templates, name)[0], re.DOTALL):
            style = templates.from_string(source).render().removeprefix("<style>").removesuffix("</style>")
            hashes.append(f"'sha256-{base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()}'")
    return hashes


def render_comparison(compared: Json) -> str:
    """`compared` is the JSON of the route `comparison`."""
    template = _templates().get_template("comparison.html")
    return template.render(policy=CONTENT_SECURITY_POLICY, comparison=comparison, **compared)


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("sparsefit.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: wording.printable(value) if type(value) is str else value,
    )
    environment.globals.update(
        wording=wording, curves=curves, survival=survival, signal_wording=signal_wording, listed=methods.listed
    )
    environment.filters.update(
        number=lambda *given: wording.number(*given).replace("-", "−"),
        fixed=lambda *given: wording.fixed(*given).replace("-", "−"),
        percent=lambda share: wording.MISSING if share is None else f"{share:.0%}",
        counted=wording.count,
        prose=_prose,
    )
    return environment


def _prose(message: str) -> Markup:
    """A note or a piece of advice, with the fields that it quotes in backticks set as code."""
    pieces = wording.printable(message).split("`")
    if len(pieces) % 2 == 0:
        return Markup.escape("`".join(pieces))
    return Markup().join(Markup("<code>{}</code>").format(text) if i % 2 else text for i, text in enumerate(pieces))
