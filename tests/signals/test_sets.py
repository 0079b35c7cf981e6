import itertools

import numpy as np
import pytest

import sparsefit
from sparsefit.results.fit import Fit
from sparsefit.results.signals import correlations
from tests.signals.planted import DRAWS, ROWS, draws_of, names_of, planted_fit, with_correlations

# x0, x1 and x2 are alike, with x1 reversed. x3 and x4 are like nothing.
ALIKE = np.eye(5)
ALIKE[:3, :3] = [[1, -0.8, 0.7], [-0.8, 1, -0.6], [0.7, -0.6, 1]]


@pytest.fixture(scope="module")
def shared():
    """x0, x1 and x2 take turns at one effect. x3 has a smaller one in 90% of the draws, and x4 in 89.9%."""
    spans = [(0, 0, 600, 1), (1, 600, 940, -1), (2, 940, 1000, 1), (3, 0, 900, 0.3), (4, 0, 899, -0.5)]
    return planted_fit(with_correlations(ALIKE), draws_of(5, *spans))


def test_a_signal_is_the_smallest_set_that_reaches_the_level(shared):
    found = shared.signals().result
    assert names_of(found["signals"]) == [["x0", "x1"], ["x3"]]
    pair = found["signals"][0]
    assert [(each["p_active"], each["correlation"]) for each in pair["predictors"]] == [(0.6, 1), (0.34, -0.8)]
    assert (pair["probability"], pair["min_correlation"], pair["effect"]["mean"]) == pytest.approx((0.94, 0.8, 0.94))
    assert found["expected_false"] == pytest.approx(0.06 + 0.1)
    assert names_of(found["candidates"]) == [["x4"], ["x2"]] and found["notes"] == []
    assert shared.result["signals"] == found["signals"]


def test_the_default_signals_need_no_draws_and_are_those_that_the_draws_give(shared, tmp_path):
    folder = shared.save(tmp_path)
    searched = sparsefit.load(folder).signals(min_correlation=0.51).result  # no two columns are that weakly alike
    stored = Fit.from_files(lambda name: (folder / name.replace("beta", "gone")).open("rb"))
    stored.signals().result["signals"][0]["predictors"].clear()
    assert stored.signals().result == searched | {"min_correlation": 0.5}


def test_signals_that_a_result_has_no_room_for_are_still_given():
    fit = planted_fit(with_correlations(np.eye(11)), draws_of(11, *((j, 0, DRAWS, 2 - j / 10) for j in range(11))))
    assert names_of(fit.signals().result["signals"]) == [[f"x{j}"] for j in range(11)]


@pytest.mark.parametrize(("kind", "active"), [("signals", DRAWS), ("candidates", DRAWS // 2)])
def test_a_set_that_a_result_has_no_room_for_is_still_given_whole(kind, active):
    x, beta = with_correlations(np.eye(2)), draws_of(61)
    beta[np.arange(active), np.arange(active) % 60] = 3
    fit = planted_fit(np.column_stack([*[x[:, 0]] * 60, x[:, 1]]), beta)
    assert [len(found["predictors"]) for found in fit.signals().result[kind]] == [60]


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"level": 0.95}, [["x0", "x1", "x2"]]),
        ({"level": 0.95, "min_correlation": 0.65}, []),
        ({"level": 0.5}, [["x0"], ["x4"], ["x3"]]),
        ({"threshold": 0.4}, [["x0", "x1"]]),
        ({"threshold": 5}, []),
    ],
)
def test_each_choice_has_its_effect(shared, fields, expected):
    assert names_of(shared.signals(**fields).result["signals"]) == expected


@pytest.mark.parametrize("fields", [{"level": 90}, {"min_correlation": -1}, {"threshold": 0}, {"levle": 0.9}])
def test_a_bad_choice_is_refused_by_name(shared, fields):
    with pytest.raises(sparsefit.InputError, match=next(iter(fields))):
        shared.signals(**fields)


def test_a_predictor_that_later_ones_make_unnecessary_is_dropped():
    spans = [(0, 200, 750, 1), (1, 0, 460, 1), (2, 460, 920, 1)]
    fit = planted_fit(with_correlations(np.abs(ALIKE[:3, :3])), draws_of(3, *spans))
    assert names_of(fit.signals().result["signals"]) == [["x1", "x2"]]


@pytest.mark.parametrize("seed", range(3))
def test_sets_keep_the_definition_on_random_draws(seed):
    rng = np.random.default_rng(seed)
    x = np.repeat(rng.normal(size=(ROWS, 4)), 6, axis=1) * rng.choice([-1, 1], 24) + 0.8 * rng.normal(size=(ROWS, 24))
    active = rng.random((DRAWS, 24)) < rng.uniform(0.1, 0.7, 24)
    found = planted_fit(x, active * 1.0).signals().result
    sets = [[int(name[1:]) for name in names] for names in names_of(found["signals"] + found["candidates"])]
    assert len(found["signals"]) >= 3 and len({*itertools.chain(*sets)}) == sum(map(len, sets))
    for each, columns in zip(found["signals"] + found["candidates"], sets, strict=True):
        least = np.abs(np.corrcoef(x.T)[np.ix_(columns, columns)]).min()
        assert least >= 0.5 and each["min_correlation"] == pytest.approx(least, abs=1e-6)
        assert each["probability"] == active[:, columns].any(axis=1).mean()
        assert (each["probability"] >= 0.9) == (each in found["signals"])
        for fewer in itertools.combinations(columns, len(columns) - 1):
            assert active[:, list(fewer)].any(axis=1).mean() < 0.9


@pytest.mark.parametrize(
    ("family", "y", "noise"),
    [
        ("gaussian", np.arange(ROWS), 1),
        ("binomial", np.arange(ROWS) % 4 == 0, (1 / 4 * 3 / 4) ** -0.5),
        ("poisson", np.arange(ROWS) % 2 * 8, 4**-0.5),
        ("negative_binomial", np.arange(ROWS) % 2 * 8, (1 / 4 + 1) ** 0.5),
    ],
)
def test_active_means_two_standard_errors_in_each_family(family, y, noise):
    limit = 2 * noise / np.sqrt(3 * ROWS)
    beta = draws_of(2, (0, 0, 300, -1.01 * limit), (0, 300, 1000, 0.99 * limit))
    others = {"y": y * 1.0, "w": np.full(ROWS, 3.0), "age": np.arange(ROWS) % 7}
    fit = planted_fit(
        with_correlations(np.eye(2)), beta, others=others, family=family, weights="w", unpenalized=["age"]
    )
    assert fit.coefficients()["p_active"].fillna(-1).to_dict() == {"age": -1, "x0": 0.3, "x1": 0}


def test_without_standardizing_sizes_are_per_standard_deviation():
    x = with_correlations(ALIKE[:2, :2]) * np.sqrt(ROWS) * [1, 100]
    fit = planted_fit(x, draws_of(2, (0, 0, 500, 1), (1, 500, 1000, -0.01)), standardize=False)
    for fields in ({}, {"threshold": 0.9}):
        (signal,) = fit.signals(**fields).result["signals"]
        assert (signal["size"], signal["effect"]["mean"]) == (2, pytest.approx(1))


def test_correlations_count_rows_by_their_weights():
    rng = np.random.default_rng(1)
    x, weights = rng.normal(size=(ROWS, 1)) + 0.5 * rng.normal(size=(ROWS, 2)), rng.integers(0, 4, ROWS)
    fit = planted_fit(x, draws_of(2, (0, 0, 500, 1), (1, 500, 1000, 1)), others={"w": weights}, weights="w")
    expected = np.corrcoef(np.repeat(x, weights, axis=0).T)[0, 1]
    assert fit.result["signals"][0]["min_correlation"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("effect", "expected"), [(1, ["x6", "x7", "x8", "x9"]), (10, ["x6", "x8", "x9"])])
def test_copies_stay_together_unless_the_effect_is_large_enough_to_tell_them_apart(monkeypatch, effect, expected):
    """Only x6 is ever active, as when a chain is stuck, and its copies are beyond the most active columns."""
    monkeypatch.setattr(correlations, "MOST_ACTIVE", 2)
    matrix = np.eye(8)
    matrix[6, 7] = matrix[7, 6] = 0.995
    x = with_correlations(matrix)
    fit = planted_fit(np.column_stack([x, 3 - 2 * x[:, 6], x[:, 6]]), draws_of(10, (6, 0, DRAWS, effect)))
    (signal,) = fit.signals().result["signals"]
    assert names_of([signal]) == [expected]
    assert [each["correlation"] for each in signal["predictors"][-2:]] == [-1, 1]


def test_more_signals_and_more_copies_than_the_kept_correlations_are_all_found(monkeypatch):
    monkeypatch.setattr(correlations, "MOST_ACTIVE", 3)
    x = with_correlations(np.eye(13))
    beta = draws_of(112, *((j, 0, DRAWS, 2 - j / 10) for j in range(12)))
    beta[np.arange(DRAWS), 12 + np.arange(DRAWS) % 100] = 3
    fit = planted_fit(np.column_stack([x[:, :12], *[x[:, 12]] * 100]), beta)
    assert names_of(fit.signals().result["signals"]) == [[f"x{j}" for j in range(12, 112)]] + [
        [f"x{j}"] for j in range(12)
    ]
    leading = fit.result["signals"]
    assert (fit.result["n_signals"], len(leading), leading[0]["size"], len(leading[0]["predictors"])) == (
        13,
        10,
        100,
        50,
    )


def test_a_saved_fit_needs_no_table_and_a_stored_one_never_holds_all_draws(shared, tmp_path):
    (shared.save(tmp_path) / "table").unlink()
    stored = Fit.from_files(lambda name: (tmp_path / name).open("rb"))
    for fields in ({}, {"threshold": 0.4, "level": 0.95}):
        expected = shared.signals(**fields).result
        assert sparsefit.load(tmp_path).signals(**fields).result == stored.signals(**fields).result == expected
    assert "beta" not in vars(stored.posterior)


def test_a_sampled_effect_on_identical_genotypes_is_one_signal_and_comes_first():
    rng = np.random.default_rng(2)
    x = rng.binomial(2, 0.4, (200, 12)).astype(float)
    x = np.column_stack([x, *[x[:, 11]] * 14, 2 - x[:, 11]])
    data = {f"x{j}": column for j, column in enumerate(x.T)} | {
        "y": 1.5 * x[:, 11] + 0.7 * x[:, 0] + rng.normal(size=200)
    }
    sampler = {"engine": "gibbs", "chains": 2, "warmup": 200, "draws": 300, "max_sweeps": 600, "seed": 1}
    fit = sparsefit.fit(data, target="y", family="gaussian", prior={"p0": 2}, sampler=sampler)
    assert list(map(set, names_of(fit.result["signals"]))) == [{f"x{j}" for j in range(11, 27)}, {"x0"}]
    expected = 1.5 * x[:, 11].std() / data["y"].std()
    assert abs(fit.result["signals"][0]["effect"]["mean"]) == pytest.approx(expected, abs=0.12)
