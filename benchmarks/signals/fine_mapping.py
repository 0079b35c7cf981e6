"""Signals and susieR's sets for the target that comes with susieR's genotypes."""

from pathlib import Path

import sparsefit
from benchmarks.signals.accuracy import susie

CAUSAL = ("snp403", "snp653", "snp773")


def show(data: Path) -> None:
    sampler = {"engine": "gibbs", "seed": 1}
    fit = sparsefit.fit(data / "n3finemapping.csv.gz", target="y", family="gaussian", prior={"p0": 3}, sampler=sampler)
    design, answer = fit.model.design, fit.signals().result
    print(f"{fit}; causal: {', '.join(CAUSAL)}")
    for kind in ("signals", "candidates"):
        for each in answer[kind]:
            _print(f"{kind} {each['probability']:.2f}", [member["name"] for member in each["predictors"]])
    for columns in susie(design.x, [design.y])[0]:
        _print("susieR", [design.names[j] for j in columns])


def _print(title: str, names: list[str]) -> None:
    causal = [name for name in names if name in CAUSAL]
    print(f"  {title}: {len(names)} variants, causal {causal}: {' '.join(names)}")
