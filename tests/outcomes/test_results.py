"""What a fit of each new kind reports, against the values that its table was simulated with."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import minimize_scalar

import sparsefit
from checks.outcome_checks import KINDS, SAMPLER, failed, simulate
from sparsefit.results import export
from tests.checks.fits import outcomes

pytestmark = pytest.mark.xdist_group("outcomes")


def fitted(frame, p0=2, **fields):
    return sparsefit.fit(frame, target="y", prior={"p0": p0}, sampler=SAMPLER | {"seed": 1}, **fields)


@pytest.fixture(scope="module")
def fits():
    tables = {kind: simulate(kind, 400, 5, np.random.default_rng(1)) for kind in KINDS}
    return {
        kind: (frame, fitted(frame.assign(dose=10 * frame.dose + 50), **fields))
        for kind, (frame, fields) in tables.items()
    }


def near(row, truth):
    return abs(row["mean"] - truth) < 3.5 * row["sd"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_table_that_the_model_fits_passes_every_check(fits, kind):
    passed = outcomes(fits[kind][1])
    assert all(passed.values())
    assert ("proportional_hazards" in passed) == (kind == "survival")


def test_hazard_ratios_are_per_unit_and_the_baseline_is_per_unit_of_time(fits):
    frame, fit = fits["survival"]
    dose = fit.coefficients().loc["dose"]
    assert near(dose, 0.1)
    assert dose[["hazard_ratio", "hazard_ratio_q5", "hazard_ratio_q95"]].tolist() == pytest.approx(
        np.exp(dose[["mean", "q5", "q95"]].tolist())
    )
    assert fit.result["n_events"] == frame.dead.sum()
    hazards = [row for row in fit.summary["parameters"].values() if row.get("end")]
    cumulative = sum(row["mean"] * (row["end"] - row["start"]) for row in hazards)
    assert cumulative == pytest.approx(hazards[-1]["end"] ** (1 / 0.7), rel=0.35)


def test_an_effect_that_fades_fails_proportional_hazards():
    assert failed("survival", (300, 5), 1, late=0.0) == ["proportional_hazards"]


def test_cuts_are_in_the_users_units(fits):
    parameters = fits["grades"][1].summary["parameters"]
    assert all(near(parameters[f"cut[{k}|{k + 1}]"], cut + 5) for k, cut in enumerate([-1.5, 0, 1.5]))
    assert "intercept" not in parameters


def test_a_marker_has_one_coefficient_and_a_covariates_add_up_to_zero(fits):
    fit = fits["types"][1]
    rows = fit.coefficients()
    assert near(rows.loc["g0[0]"], 1.5)
    assert rows.loc[["g0[1]", "g0[2]"], "mean"].abs().max() < 0.3
    assert all(near(rows.loc[f"dose[{k}]"], truth / 30) for k, truth in enumerate([-1, 2, -1]))
    assert rows.loc["dose[1]", "sd"] < 0.02
    assert (fit.result["n_predictors"], len(fit.names)) == (5, 15)


def test_random_intercepts_are_in_the_targets_units_and_in_the_draws(tmp_path):
    rng = np.random.default_rng(0)
    frame, _ = simulate("grades", 240, 3, rng)
    own, wells = 300 * rng.normal(size=40), [f"A/{i // 6:02}" for i in range(240)]
    frame = frame.assign(y=100 * frame.g0 + np.repeat(own, 6) + 50 * rng.normal(size=240), well=wells)
    fit = sparsefit.load(fitted(frame, family="gaussian", random_intercepts=["well"]).save(tmp_path / "fit"))
    assert near(fit.summary["parameters"]["sd[well]"], own.std())
    assert near(fit.summary["parameters"]["sigma"], 50)
    levels = fit.summary["random_intercepts"]
    assert [row["level"] for row in levels] == wells[::6]
    assert all(map(near, levels, own - own.mean()))
    chosen = export.select(fit, ["sd[well],intercept[well=A/07]"])
    assert chosen.scalars["intercept[well=A/07]"].mean() == pytest.approx(levels[7]["mean"])
    (tmp_path / "draws.nc").write_bytes(b"".join(export.FORMATS["netcdf"].write(chosen)))
    assert len(xr.load_dataset(tmp_path / "draws.nc", group="posterior").data_vars) == 2


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("survival", "Dirichlet(0.5)"),
        ("grades", "cut points"),
        ("types", "no reference class"),
        ("visits", "random int"),
    ],
)
def test_the_methods_describe_the_model(fits, kind, words, tmp_path):
    page = fits[kind][1].report(tmp_path / "report.html").read_text()
    assert words in page
    assert not re.search(r"\b(nan|inf|None)\b", page)


@pytest.mark.parametrize("family", ["ordinal", "multinomial", "cox"])
def test_a_pair_that_only_works_together_is_found(family):
    rng = np.random.default_rng(2)
    frame, _ = simulate("grades", 150, 200, rng)
    difference = rng.normal(size=150)
    frame["g7"] = frame.g6 + 0.15 * difference
    eta = 2.5 * difference
    if family == "cox":
        frame, fields = frame.assign(y=rng.exponential(np.exp(-eta)), dead=1), {"event": "dead"}
    elif family == "ordinal":
        frame, fields = frame.assign(y=np.digitize(eta + rng.logistic(size=150), [-1, 1])), {}
    else:
        frame, fields = frame.assign(y=(np.outer(eta, [1.5, 0, 0]) + rng.gumbel(size=(150, 3))).argmax(axis=1)), {}
    fit = fitted(frame, family=family, **fields)
    assert {row["name"].partition("[")[0] for row in fit.result["top"][:2]} == {"g6", "g7"}
    assert fit.diagnostics["missed_modes"] == []


def test_the_prior_of_m_eff_counts_the_coefficients_of_all_classes(service):
    body = {"n": 100, "d": 50, "family": "multinomial", "class_shares": [1, 1, 1, 1], "prior": {"p0": 8}, "draws": 10}
    answer = service.client.post("/v1/priors/m_eff", json=body).json()
    assert answer["tau0"] == pytest.approx(8 / (200 - 8) * (16 / 3 / 100) ** 0.5, rel=1e-4)
    assert service.client.post("/v1/priors/m_eff", json=body | {"family": "cox"}).json()["field"] == "class_shares"


def test_heavily_tied_times_give_the_estimate_of_efrons_partial_likelihood():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"dose": rng.normal(size=400), "noise": rng.normal(size=400)})
    years = np.ceil(3 * rng.exponential(np.exp(-frame.dose)))
    frame = frame.assign(y=np.minimum(years, 4), dead=years < 4)

    def loss(beta):
        risk, total = np.exp(beta * frame.dose), -beta * frame.dose[frame.dead].sum()
        for year in (1, 2, 3):
            tied = risk[frame.y == year]
            total += np.log(risk[frame.y >= year].sum() - np.arange(tied.size) / tied.size * tied.sum()).sum()
        return total

    row = fitted(frame, 0.5, family="cox", event="dead", unpenalized=["dose"]).coefficients().loc["dose"]
    assert row["mean"] == pytest.approx(minimize_scalar(loss).x, abs=row["sd"] / 2)
