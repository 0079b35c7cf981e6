"""The models and the moves that `checks.geweke` tests."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Case:
    family: str
    prior: Mapping[str, Any] = field(default_factory=dict)
    trials: int = 1
    intercept: bool = True
    classes: int = 0
    groups: int = 0  # random intercepts: the second crosses the first, which is nested in the third
    link: str | None = None

    def __str__(self) -> str:
        extras = {"trials": self.trials} if self.trials > 1 else {}
        extras |= {} if self.intercept else {"intercept": False}
        extras |= {name: count for name in ("classes", "groups", "link") if (count := getattr(self, name))}
        return " ".join([self.family, *(f"{name}={value}" for name, value in {**self.prior, **extras}.items())])


PRIORS: tuple[dict[str, Any], ...] = (
    {},
    {"type": "horseshoe_plus", "global_dist": "half_normal"},
    {"global_dist": "fixed"},
    {"type": "horseshoe", "global_dist": "half_t", "global_df": 3.0, "scale_by_sigma": False},
    {"type": "hierarchical_shrinkage", "global_dist": "fixed", "scale_by_sigma": False},
    {"type": "horseshoe_plus", "local_df": 1.5, "slab_df": None},
)
# The second and third have many scales at the floor, as on a wide table.
OTHER_PRIORS: tuple[dict[str, Any], ...] = (
    {"type": "laplace"},
    {"type": "dirichlet_laplace", "p0": 0.1},
    {"type": "r2d2", "p0": 0.1},
    {"type": "spike_and_slab", "p0": 3.0},
    {"type": "dirichlet_laplace", "p0": 3.0},
    {"type": "r2d2", "p0": 3.0},
    {"type": "spike_and_slab", "p0": 3.0, "global_dist": "fixed", "slab_df": None},
)
FAMILIES = ("gaussian", "binomial", "student_t", "negative_binomial", "poisson")
CASES = (
    *(Case(family, prior) for prior in PRIORS for family in FAMILIES),
    Case("binomial", trials=3, intercept=False),
    Case("cox"),
    Case("cox", PRIORS[1], groups=1),
    Case("ordinal", classes=4),
    Case("ordinal", PRIORS[2], classes=3, groups=1),
    Case("multinomial", classes=3),
    Case("multinomial", PRIORS[1], classes=4),
    *(Case(family, groups=2) for family in FAMILIES),
    Case("gaussian", groups=3),
    Case("gamma", groups=1),
    Case("gamma", link="inverse"),
    Case("inverse_gaussian", groups=1),
    Case("inverse_gaussian", OTHER_PRIORS[3], link="inverse_squared"),
    *(Case(family, prior) for prior in OTHER_PRIORS for family in ("gaussian", "binomial")),
    *(Case("multinomial", prior, classes=3) for prior in OTHER_PRIORS[:6]),
    *(Case(family, prior) for prior in OTHER_PRIORS[:4] for family in ("cox", "negative_binomial")),
)
# Samplers that must fail, since they take one constant of the prior to be 1.3 times what it is.
CONTROLS = (
    (Case("binomial"), "slab_scale"),
    (Case("binomial", OTHER_PRIORS[0] | {"global_dist": "half_normal"}), "global_scale"),
    (Case("binomial", OTHER_PRIORS[4]), "concentration"),
    (Case("binomial", OTHER_PRIORS[5]), "concentration"),
    (Case("binomial", OTHER_PRIORS[3]), "second_shape"),
)

PAIRS = (0, 1, 2, 0, 4, 7, 3, 9)  # correlated with either sign, overlapping, and unrelated
# The fields of a chain's tuning that each move needs, by the function that makes it.
MOVES: dict[str, dict[str, Any]] = {
    "add_delete_pair": {"pair_tries": 8, "pair_count": len(PAIRS) // 2},
    "refresh": {"refreshes": 1},
    "add_delete": {"add_deletes": 2},
    "interweave": {"interweavings": 2},
    "swap": {"swaps": 8},
    "update_factors": {},
    "update_collapsed": {"collapsed_updates": 8, "max_block_size": 4},
    "update_global_scales": {"scale_steps": 2},
    "update_marginal": {"marginal_updates": 2, "marginal_visits": 1, "marginal_steps": 6},
    "update_blocks": {"blocks": 3, "marginal_visits": 2},
    "update_blocks, all in one": {"blocks": 1, "marginal_visits": 1, "marginal_steps": 4, "keeps_surrogate": 1},
    "update_blocks, predicted": {"blocks": 3, "marginal_visits": 2, "predicts_slope": 1},
    "update_hazard": {"baseline_updates": 2},
    "update_gaps": {"baseline_updates": 2},
    "update_levels": {"level_updates": 2},
    "update_common_shifts": {"shift_updates": 2},
    "update_inclusion": {"inclusion_updates": 1},
}
LOCAL_MOVES = ("add_delete_pair", "add_delete", "update_collapsed", "update_global_scales")
QUICK_MOVES = ("update_marginal", "update_blocks", "update_blocks, all in one", "update_blocks, predicted")
ALL_MOVES = {name: value for move, needs in MOVES.items() if move not in QUICK_MOVES for name, value in needs.items()}
# The sweeps of a tall table or a spectrum, of which only some have the general moves.
QUICK_SWEEPS = ALL_MOVES | MOVES["update_marginal"] | {"general_every": 3, "short_scale_steps": 1, "blocks": 2}
# The cases that have a move which a plain model lacks.
OWN_CASES = {
    "update_marginal": (Case("gaussian"), *(Case("gaussian", prior) for prior in (*PRIORS[1:], *OTHER_PRIORS))),
    "update_blocks": (Case("binomial"), Case("poisson", PRIORS[1]), Case("ordinal", classes=3)),
    "update_blocks, all in one": (
        *(Case("binomial", prior) for prior in (*PRIORS, *OTHER_PRIORS)),
        Case("student_t"),
        Case("negative_binomial", PRIORS[2]),
    ),
    "update_blocks, predicted": (
        Case("binomial"),
        Case("student_t"),
        Case("negative_binomial", PRIORS[2]),
        Case("ordinal", classes=3),
        Case("cox"),
    ),
    "update_inclusion": (Case("gaussian", OTHER_PRIORS[3]),),
    "update_hazard": (Case("cox"),),
    "update_gaps": (Case("ordinal", classes=4),),
    "update_levels": (Case("binomial", groups=3), Case("poisson", groups=2)),
    "update_common_shifts": (Case("multinomial", PRIORS[1], classes=4),),
}
HELPERS = {
    "_factor": "update_marginal",
    "_update_shared": "update_marginal",
    "_update_locals": "update_marginal",
    "_update_block": "update_blocks",
    "_transform": "update_global_scales",
    "_update_intercepts": "update_levels",
    "_update_sd": "update_levels",
    "_update_nested": "update_levels",
    "_update_scales": "update_common_shifts",
    "_propose_scale": "update_collapsed",
    "try_step": "refresh",
    "_iwls_step": "update_collapsed",
    "_transform_unshrunk": "update_global_scales",
    "log_hyperprior": "update_global_scales",
    "add_dispersion_prior": "update_global_scales",
}
