"""Signals of a target with several classes are sets of genes, and say for which class they speak."""

import numpy as np
import pytest

import sparsefit
from sparsefit.data import table_from_columns
from sparsefit.engines.posterior import Posterior
from sparsefit.model.preparation import prepare
from sparsefit.model.spec import FitSpec
from sparsefit.report.signal_wording import outcome, sentence
from sparsefit.results.description import describe
from tests.signals.planted import DRAWS, ROWS, draws_of, names_of, with_correlations
from tests.signals.test_wording import told  # noqa: F401

A, B, C, D = range(4)
X = with_correlations([[1, -0.8, 0], [-0.8, 1, 0], [0, 0, 1]])


def fit_of(*spans, x=X, labels="ABCD" * (ROWS // 4)):
    """Each span is (gene, class, first draw, end, value). With equal classes, two standard errors are 0.46."""
    rng, shape = np.random.default_rng(0), (2, DRAWS // 2)
    data = {f"g[{j}]": column for j, column in enumerate(x.T)} | {"type": list(labels)}
    model = prepare(table_from_columns(data), FitSpec(target="type", family="multinomial"))
    beta = draws_of(4 * x.shape[1], *((4 * gene + k, *rest) for gene, k, *rest in spans))
    beta = rng.permutation(beta) + rng.normal(scale=1e-9, size=beta.shape)
    names = ("tau", "m_eff", "log_lik", *model.design.family.intercepts)
    parameters = {name: rng.uniform(0.5, 1, shape) for name in names}
    fit = describe(model, Posterior(beta.reshape(*shape, -1), np.empty((*shape, 0)), parameters, beta[0] * 0 + 0.5))
    fit.result["checks"] = []
    return fit


EITHER_PAIR = [(2, A, 0, 500, 2), (2, B, 0, 500, 2), (2, C, 500, 1000, -2), (2, D, 500, 1000, -2.2)]


def test_a_gene_that_is_active_for_either_pair_of_classes_is_a_signal():
    fit = fit_of(*EITHER_PAIR)
    (signal,) = fit.signals().result["signals"]
    assert fit.result["signals"] == [signal] and (signal["size"], signal["probability"]) == (1, 1)
    assert signal["predictors"][0]["p_active_by_class"] == dict.fromkeys("ABCD", 0.5)
    assert fit.coefficients()["p_active"].tolist() == [0] * 8 + [0.5] * 4
    assert (signal["effect_class"], signal["effect"]["name"]) == ("D", "g[2][D vs others]")
    assert signal["effect"]["mean"] == pytest.approx(((0 - 4 / 3) + (-2.2 + 2 / 3)) / 2)
    assert sentence(signal, "type").endswith("above 0.99); lower values speak for C and D against the other classes.")


def test_correlated_genes_share_a_signal_whose_effect_is_signed_as_for_the_first(told):  # noqa: F811
    fit = fit_of((1, B, 0, 600, -1), (0, B, 600, 960, 1))
    (signal,) = fit.signals().result["signals"]
    assert names_of([signal]) == [["g[1]", "g[0]"]] and signal["min_correlation"] == pytest.approx(0.8)
    means = {label: row["mean"] for label, row in signal["effect_by_class"].items()}
    assert means == pytest.approx({"A": 0.32, "B": -0.96, "C": 0.32, "D": 0.32})
    text = told(fit)
    assert "(posterior probability 0.96); lower values of g[1] speak for B against the other classes." in text
    assert "effect for B -0.960" in text or "for B against the other classes is −0.96" in text
    table = fit.signals().table()
    assert table[["effect_class", "p_active[A]", "p_active[B]"]].to_numpy().tolist() == [["B", 0, 0.6], ["B", 0, 0.36]]


def test_no_class_is_named_where_the_draws_do_not_agree_on_one():
    (signal,) = fit_of((2, A, 0, 500, 2), (2, C, 500, 1000, 2)).signals().result["signals"]
    assert sentence(signal, "type").endswith("; the data do not say for which class.")


def test_a_rare_class_needs_a_larger_effect_but_a_threshold_is_the_same_for_all():
    """Two standard errors are 2/√(100 p (1 − p)): 0.41 for A, and 1.02 for D."""
    fit = fit_of((0, A, 0, 1000, 0.8), (2, D, 0, 1000, 0.8), labels="A" * 40 + "BC" * 28 + "D" * 4)
    assert names_of(fit.signals().result["signals"]) == [["g[0]"]]
    assert len(fit.signals(threshold=0.79).result["signals"]) == 2
    assert not fit.signals(threshold=0.81).result["signals"]


def test_copies_of_a_gene_stay_together_in_a_saved_fit(tmp_path):
    fit = fit_of(*EITHER_PAIR, x=X[:, [0, 1, 2, 2]])
    found = sparsefit.load(fit.save(tmp_path)).signals().result
    assert found == fit.signals().result and names_of(found["signals"]) == [["g[2]", "g[3]"]]


def test_a_survival_signal_is_not_said_to_be_associated_with_time_itself():
    assert outcome({"target": "time", "event": "died"}) == "the time to the event (time)"
    assert outcome({"target": "time", "event": None}) == "time"
