"""The reported submodel's projected parameters, in the user's units."""

import numpy as np

from sparsefit.arrays import Array
from sparsefit.assessment.selection.results import Projected, Submodel
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws


def describe_submodel(design: Design, draws: Draws) -> Submodel:
    scaling, chosen = design.scaling, np.arange(len(design.names))[draws.columns]
    names = [*design.unpenalized_names, *(design.names[j] for j in chosen)]
    slopes = np.hstack([draws.gamma[0] * scaling.units(scaling.u), draws.beta[0] * scaling.units(scaling.x)[chosen]])
    parameters = {
        name: scaling.user_dispersion(design.family, name, draws.parameters[name][0])
        for name in design.family.dispersion
    }
    if design.intercept:
        centres = np.append(scaling.u.center, scaling.x.center[chosen])
        parameters = {
            "intercept": scaling.eta_shift + scaling.eta_scale * draws.parameters["intercept"][0] - slopes @ centres
        } | parameters
    return Submodel(
        size=len(chosen),
        coefficients=[_row(name, values) for name, values in zip(names, slopes.T, strict=True)],
        parameters={name: _row(name, values) for name, values in parameters.items()},
    )


def _row(name: str, values: Array) -> Projected:
    q5, q50, q95 = np.quantile(values, [0.05, 0.5, 0.95])
    return Projected(name=name, mean=values.mean(), sd=values.std(ddof=1), q5=q5, q50=q50, q95=q95)
