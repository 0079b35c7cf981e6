"""How often signals and susieR's credible sets hold a planted predictor, and how small they are."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import orjson
from scipy.stats import binomtest

from benchmarks.rscript import call_r
from benchmarks.signals.targets import PLANTED, Target
from sparsefit.arrays import Array, Index
from sparsefit.results.signals import LEVEL, MIN_CORRELATION
from sparsefit.results.signals.answer import find_signals
from sparsefit.results.signals.basis import Basis
from sparsefit.results.signals.spec import SignalsSpec

Sets = list[list[int]]  # each of the columns' positions


def susie(x: Array, targets: Sequence[Array]) -> list[Sets]:
    script = Path(__file__).with_name("susie.R")
    return call_r(script, x=x, targets=np.array(targets), level=LEVEL, min_correlation=MIN_CORRELATION)


def compare(table: str, kind: str, count: int, data: Path, cache: Path) -> None:
    targets = [Target(table, kind, number) for number in range(count)]
    ours, planted, outcomes, verdicts = [], [], [], Counter[str]()
    for target in targets:
        model, truth = target.simulate(data)
        design, (draws, verdict) = model.design, target.draws(model, cache)
        answer = find_signals(draws, design.names, Basis.of(design, draws), SignalsSpec(), "ok")
        position = {name: j for j, name in enumerate(design.names)}
        ours.append([[position[each["name"]] for each in signal["predictors"]] for signal in answer["signals"]])
        planted.append(truth)
        outcomes.append(design.y)
        verdicts[verdict] += 1

    print(f"{table}, {kind}, {count} targets; verdicts {dict(verdicts)}")
    print(f"  signals {_shuffled(ours) if kind == 'shuffled' else _planted(ours, planted)}", flush=True)
    if kind in ("gaussian", "equal"):  # susieR has only the Gaussian likelihood
        kept = cache / f"{table}-{kind}-{count}-susie.json"
        if not kept.exists():
            kept.write_bytes(orjson.dumps(susie(design.x, outcomes)))
        theirs = orjson.loads(kept.read_bytes())
        ratio, error = _ratio(_scores(ours, planted), _scores(theirs, planted))
        print(f"  susieR  {_planted(theirs, planted)}")
        print(f"  ratio of the scores {ratio:.2f} ± {error:.2f}", flush=True)


def _scores(found: Sequence[Sets], planted: Sequence[Index]) -> Array:
    """For each target: each true set counts 1/size, per planted predictor."""
    return np.array(
        [
            sum(1 / len(each) for each in sets if np.isin(truth, each).any()) / PLANTED
            for sets, truth in zip(found, planted, strict=True)
        ]
    )


def _ratio(above: Array, below: Array) -> tuple[float, float]:
    """Of two sums over the targets, with its standard error by the delta method. Targets are independent, sets not."""
    ratio = above.sum() / below.sum()
    return ratio, np.std(above - ratio * below, ddof=1) * np.sqrt(above.size) / below.sum()


def _planted(found: Sequence[Sets], planted: Sequence[Index]) -> str:
    pairs = list(zip(found, planted, strict=True))
    sets = np.array([len(each) for each in found])
    false = np.array([sum(not np.isin(truth, each).any() for each in some) for some, truth in pairs])
    share = np.mean([np.isin(truth, [j for each in some for j in each]).mean() for some, truth in pairs])
    scores, (rate, error) = _scores(found, planted), _ratio(false, sets)
    return (
        f"{sets.sum():3} sets, {false.sum():2} false ({rate:.3f} ± {error:.3f}), planted found {share:.2f}, "
        f"score {scores.mean():.3f} ± {scores.std(ddof=1) / np.sqrt(scores.size):.3f}"
    )


def _shuffled(found: Sequence[Sets]) -> str:
    hits = sum(map(bool, found))
    low, high = binomtest(hits, len(found)).proportion_ci()
    return f"a set in {hits} of {len(found)} tables (95% interval {low:.1%} to {high:.1%})"
