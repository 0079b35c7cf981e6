"""The data and the coordinates of `mixed.stan`: random intercepts, survival and ordered classes."""

from dataclasses import dataclass

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.stan import parametrizations
from sparsefit.engines.stan.auxiliary import Auxiliary
from sparsefit.engines.stan.extended.form import Form, with_empty_lists
from sparsefit.engines.stan.extended.levels import Groups, Levels, sources
from sparsefit.engines.stan.extended.mixed_pilot import MixedPilot
from sparsefit.engines.stan.parametrizations import DENSE_LIMIT, gram, is_separable
from sparsefit.engines.stan.program_data import all_columns, likelihood_data, outcome_data, prior_data
from sparsefit.engines.stan.runs import Columns
from sparsefit.engines.stan.triangles import factor, solve
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.priors.base import LEVEL_DF
from sparsefit.model.priors.global_local import GlobalLocal


@dataclass(frozen=True)
class Coefficients:
    """The pilot's likelihood of the first C of θ, with the levels integrated out. The program explains the fields."""

    curvature: Array  # (C, C), or its diagonal
    anchor: Array
    score: Array
    sources: Array

    def theta(self, z: Array, precision: Array, variances: Array) -> Array:
        theta, c, inflation = z / np.sqrt(precision), self.anchor.size, variances @ self.sources.T
        if self.curvature.ndim == 1:
            root = np.sqrt(self.curvature / inflation + precision[:, :c])
            theta[:, :c] = ((self.curvature * self.anchor + self.score) / (inflation * root) + z[:, :c]) / root
            return theta
        for draw, stretch in enumerate(np.sqrt(inflation)):
            root = factor(self.curvature, stretch**2 * precision[draw, :c])
            pull = self.curvature @ (self.anchor / stretch) + self.score / stretch
            standard = solve(root, pull) + z[draw, :c]
            theta[draw, :c] = stretch * solve(root, standard, transposed=True)
        return theta


@dataclass(frozen=True)
class Mixed(Form):
    design: Design
    centre: Array
    coefficients: Coefficients
    levels: Levels
    auxiliary: Auxiliary
    sd: Array  # rough estimates, in the order of sampling

    def draw_start(self, rng: np.random.Generator) -> dict[str, Array]:
        sizes = {"z_levels": self.levels.pull.size, "z_auxiliary": self.auxiliary.free, "z": self.centre.size}
        start = {name: rng.uniform(-2, 2, size) for name, size in sizes.items()}
        return {"level_sd": self.sd * np.exp(rng.uniform(-1, 1, self.sd.size))} | start

    def draws(self, block: Columns, precision: Array) -> Draws:
        absent, design, q = np.empty((len(precision), 0)), self.design, self.data["Q"]
        sd, z_auxiliary = block.get("level_sd", absent), block.get("z_auxiliary", absent)
        variances = np.hstack([block["sigma_tilde"], sd]) ** 2
        theta = self.coefficients.theta(block["z"], precision, variances)
        parameters = self.auxiliary.parameters(z_auxiliary)
        if design.intercept:
            parameters["intercept"] = (theta[:, 0] - theta @ self.centre)[:, None] - self.auxiliary.shift(z_auxiliary)
        parameters |= dict(zip(design.sd_names, sd.T[np.argsort(self.levels.groups.order), :, None], strict=True))
        levels = self.levels.levels(block["z_levels"], theta, variances)[None] if design.group_names else None
        return Draws(theta[None, :, q:], theta[None, :, int(design.intercept) : q], parameters, levels=levels)


def parametrize_mixed(design: Design, prior: GlobalLocal, name: str) -> Mixed:
    columns, groups, data = all_columns(design), Groups.of(design), prior_data(design, prior)
    (n, size), q, noncentered = columns.shape, data["Q"], name == "noncentered"
    used = q if noncentered and is_separable(design) else size
    outcome, auxiliary = outcome_data(design)
    pilot = MixedPilot(design, prior, columns[:, :used], groups, auxiliary)
    information, score = pilot.slopes()
    variances = np.append(design.family.pseudo_variance(prior.mean_y, pilot.dispersion), pilot.sd**2)
    pull = information * (pilot.eta - design.offset) + score
    response = pull / np.where(information > 1e-200, information, np.inf)
    whitened = groups.absorb(np.column_stack([columns, response]), information, pilot.sd)[0]
    whitened, residual = whitened[:, :-1], whitened[:, -1] - whitened[:, :used] @ pilot.theta

    centre, anchor = np.zeros(size), pilot.theta.copy()
    if design.intercept:
        centre[1:] = whitened[:, 0] @ whitened[:, 1:] / (whitened[:, 0] @ whitened[:, 0])
        columns -= centre
        whitened -= np.outer(whitened[:, 0], centre)
        anchor[0] += centre[:used] @ anchor
    whitened = whitened[:, :used]
    if noncentered:
        whitened[:, q:] = 0
    parts = np.add.reduceat(whitened**2, np.append(0, n + groups.edges[:-1])).T
    curvature = parts.sum(axis=1)
    if not noncentered and size <= DENSE_LIMIT:
        whole = gram(whitened, np.ones(len(whitened)))
        curvature = whole if parametrizations.factoring_pays(whole, len(whitened)) else curvature
    coefficients = Coefficients(curvature, anchor, residual @ whitened, sources(parts, variances))
    levels = Levels.of(groups, columns[:, :used], information, pull, variances)

    dense = curvature.ndim == 2
    data |= likelihood_data(design, columns, centre) | outcome | pilot.auxiliary.data | levels.data | vars(coefficients)
    data |= {"C": used, "level_df": LEVEL_DF, "level_scale": prior.level_scale, "dense": int(dense)}
    data |= {"curvature": curvature if dense else [], "curvature_diagonal": [] if dense else curvature}
    parts_of_form = design, centre, coefficients, levels, pilot.auxiliary, pilot.sd
    return Mixed(name, with_empty_lists(data), pilot.spread, *parts_of_form)
