"""Write a simulated expression study, as a core facility would deliver it: expression.tsv and two sheets.

80 samples by 2,000 genes. Tumours differ in GENE0010, GENE0500 and GENE1200, and the risk grows with age.
GENE0011 is nearly a copy of GENE0010, and has no effect of its own. The hazard of death rises with GENE0042 and
with age, and falls with GENE0777.
"""

import sys
from pathlib import Path

import numpy as np


def write_study(folder: Path, samples: int = 80, genes: int = 2000) -> None:
    rng = np.random.default_rng(1)
    age = rng.integers(35, 80, samples)
    tumor = rng.random(samples) < 1 / (1 + np.exp(-(age - 57) / 20))
    expression = rng.standard_normal((genes, samples))
    for gene, shift in ((10, 1.8), (500, -1.6), (1200, 1.4)):
        expression[gene - 1] += shift * tumor
    expression[10] = expression[9] + 0.3 * rng.standard_normal(samples)
    expression += rng.uniform(5, 12, (genes, 1))

    ids = [f"S{i + 1:02}" for i in range(samples)]
    matrix = [["gene", *ids]] + [[f"GENE{j + 1:04}", *(f"{x:.3f}" for x in row)] for j, row in enumerate(expression)]
    sheet = [["sample", "status", "age"]]
    sheet += [[ids[i], "tumor" if tumor[i] else "normal", str(age[i])] for i in rng.permutation(samples)]
    risk = [1.2, -1.0] @ (expression[[41, 776]] - expression[[41, 776]].mean(axis=1, keepdims=True)) + (age - 57) / 30
    death, last_visit = 40 * (rng.exponential(size=samples) * np.exp(-risk)) ** 0.7, rng.uniform(36, 120, samples)
    followup = [["sample", "months", "outcome", "age"]]
    for i in range(samples):
        outcome = "Dead" if death[i] < last_visit[i] else "Alive"
        followup.append([ids[i], f"{min(death[i], last_visit[i]):.1f}", outcome, str(age[i])])
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "expression.tsv").write_text("".join("\t".join(row) + "\n" for row in matrix))
    (folder / "samples.csv").write_text("".join(",".join(row) + "\n" for row in sheet))
    (folder / "followup.csv").write_text("".join(",".join(row) + "\n" for row in followup))


if __name__ == "__main__":
    write_study(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
