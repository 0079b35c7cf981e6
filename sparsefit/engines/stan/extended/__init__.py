"""The models that are more than a plain GLM. Their two programs each take both parametrizations as data."""

from sparsefit.engines.stan.extended.form import Form
from sparsefit.engines.stan.extended.mixed import parametrize_mixed
from sparsefit.engines.stan.extended.softmax import parametrize_softmax
from sparsefit.model.design import Design
from sparsefit.model.priors.global_local import GlobalLocal


def program_name(design: Design) -> str:
    return "softmax" if design.family.width > 1 else "mixed"


def parametrize(design: Design, prior: GlobalLocal, name: str) -> Form:
    return (parametrize_softmax if design.family.width > 1 else parametrize_mixed)(design, prior, name)
