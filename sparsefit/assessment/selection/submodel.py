"""The reported submodel's projected parameters, in the user's units."""

import numpy as np

from sparsefit.arrays import Array
from sparsefit.assessment.selection.results import Projected, Submodel
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws


def describe_submodel(design: Design, draws: Draws) -> Submodel:
    family, scaling, chosen = design.family, design.scaling, np.arange(len(design.columns))[draws.columns]
    names = family.coefficient_names([*design.unpenalized_columns, *(design.columns[j] for j in chosen)])
    units = scaling.units(scaling.x).reshape(-1, family.width)[chosen].ravel()
    slopes = np.hstack([draws.gamma[0] * scaling.units(scaling.u), draws.beta[0] * units])
    scaled = {name: values[0] for name, values in draws.parameters.items()}
    centres = np.append(scaling.u.center, scaling.x.center[chosen])
    user = {
        name: scaling.eta_shift + scaling.eta_scale * scaled[name] - slopes[:, k :: family.width] @ centres
        for k, name in enumerate(family.intercepts if design.intercept else ())
    }
    user |= {name: scaling.eta_scale * scaled[name] for name in design.sd_names}
    user |= {name: scaling.user_dispersion(family, name, scaled[name]) for name in family.dispersion}
    return Submodel(
        size=len(chosen),
        coefficients=[_row(name, values) for name, values in zip(names, slopes.T, strict=True)],
        parameters={name: _row(name, values) for name, values in family.user_parameters(user, scaled).items()},
    )


def _row(name: str, values: Array) -> Projected:
    q5, q50, q95 = np.quantile(values, [0.05, 0.5, 0.95])
    return Projected(name=name, mean=values.mean(), sd=values.std(ddof=1), q5=q5, q50=q50, q95=q95)
