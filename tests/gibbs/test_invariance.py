"""The short form of `python -m checks.geweke`."""

import pytest

from checks.geweke import LIMIT, hunt_mutants, mistaken, worst, z_scores
from checks.geweke_cases import CASES, CONTROLS, MOVES, OWN_CASES, PRIORS, QUICK_MOVES, Case


def in_brief(case):
    """Each prior once, and each family under the default prior. The other pairs run with the slow tests."""
    if case.groups == 2 and case.family != "binomial":
        return False
    return not case.prior or case.family == "gaussian"


@pytest.mark.parametrize(
    "case", [case if in_brief(case) else pytest.param(case, marks=pytest.mark.slow) for case in CASES], ids=str
)
def test_sweeps_keep_the_joint_distribution(case):
    statistic, size = worst(z_scores(case, 1500))
    assert 0 < size < LIMIT, statistic


@pytest.mark.parametrize("move", QUICK_MOVES)
def test_the_moves_for_tall_tables_and_spectra_keep_the_joint_distribution(move):
    statistic, size = worst(z_scores(OWN_CASES[move][0], 1500, MOVES[move]))
    assert 0 < size < LIMIT, statistic


@pytest.mark.parametrize("move", MOVES)
@pytest.mark.slow
def test_each_move_alone_keeps_the_joint_distribution(move):
    statistic, size = worst(z_scores(OWN_CASES.get(move, [Case("binomial", PRIORS[1])])[0], 4000, MOVES[move]))
    assert 0 < size < LIMIT, statistic


@pytest.mark.parametrize(("case", "constant"), CONTROLS, ids=str)
def test_the_test_notices_a_sampler_with_another_prior(case, constant):
    assert worst(z_scores(case, 1500, believed=mistaken(constant)))[1] > LIMIT


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_the_test_fails_without_any_one_term_of_any_ratio(tmp_path):
    hunted = list(hunt_mutants(tmp_path, 10_000))

    moves = {"try_step", "add_delete_pair", "add_delete", "interweave", "swap", "_iwls_step", "update_global_scales"}
    assert {mutant.function for mutant, _, _ in hunted} >= moves
    assert [str(mutant) for mutant, caught, _ in hunted if caught is None] == []
