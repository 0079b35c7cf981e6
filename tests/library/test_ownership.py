"""A family's and a prior's name is asked for only by their own modules, and by the engines' branches."""

import ast
import re
from pathlib import Path

import pytest

from sparsefit.model.families import FAMILY_NAMES
from sparsefit.model.priors import PRIOR_NAMES

ROOT = Path(__file__).resolve().parents[2]
SOURCES = [
    path.relative_to(ROOT).as_posix()
    for folder in ("sparsefit", "service", "workers")
    for path in sorted((ROOT / folder).rglob("*"))
    if path.suffix in (".py", ".html")
]
EXAMPLES = "service/sparsefit_service/schemas/examples.py"  # requests, as a user would write them
FAMILY_OWNERS = {
    "sparsefit/model/families/__init__.py",
    *(f"sparsefit/model/families/{name}.py" for name in FAMILY_NAMES),
    "sparsefit/engines/gibbs/families.py",
    "sparsefit/engines/gibbs/baselines.py",
    "sparsefit/engines/stan/program_data.py",
    "sparsefit/engines/stan/parametrizations.py",
    "sparsefit/engines/stan/pilot.py",
    EXAMPLES,
}
PRIOR_OWNERS = {
    "sparsefit/model/priors/__init__.py",
    *(f"sparsefit/model/priors/{name}.py" for name in PRIOR_NAMES),
    "sparsefit/engines/gibbs/priors.py",
}
SCALE_FIELDS = {"local_df", "plus", "global_dist", "global_df", "global_scale", "scale_by_sigma", "slab_df"}
SCALE_READERS = ("sparsefit/model/priors/", "sparsefit/model/spec/prior.py", "sparsefit/engines/")


def asks_for(names, package, source, template=False):
    """The names that the source holds as a string, or whose own module it imports. A message may mention one."""
    if template:
        return set(re.findall(r"""["'](\w+)["']""", source)) & set(names)
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Constant):
            found.add(node.value)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for path in (prefix + alias.name for alias in node.names):
                found.update(re.findall(rf"^sparsefit\.model\.{package}\.(\w+)", path))
    return found & set(names)


@pytest.mark.parametrize(
    ("names", "package", "owners"),
    [(FAMILY_NAMES, "families", FAMILY_OWNERS), (PRIOR_NAMES, "priors", PRIOR_OWNERS)],
    ids=["families", "priors"],
)
def test_no_other_code_asks_for_a_name(names, package, owners):
    found = {
        path: asks_for(names, package, (ROOT / path).read_text(encoding="utf-8"), path.endswith(".html"))
        for path in SOURCES
    }
    for path in ("sparsefit/results/description.py", "sparsefit/results/files.py"):
        found[path].discard("gamma")  # γ, the unpenalized coefficients
    assert found[f"sparsefit/model/{package}/__init__.py"] == set(names)
    assert {path: asked for path, asked in found.items() if asked and path not in owners} == {}


@pytest.mark.parametrize(
    ("source", "template"),
    [
        ('if spec.family == "poisson": pass', False),
        ('WORDS = {"poisson": "counts"}', False),
        ("from sparsefit.model.families.poisson import Poisson", False),
        ("from sparsefit.model.families import poisson", False),
        ("{% if spec.family == 'poisson' %}", True),
    ],
)
def test_each_way_of_asking_is_noticed(source, template):
    assert asks_for(FAMILY_NAMES, "families", source, template) == {"poisson"}


def test_only_priors_and_engines_read_a_priors_scales():
    readers = {
        path
        for path in SOURCES
        if path.endswith(".py")
        for node in ast.walk(ast.parse((ROOT / path).read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in SCALE_FIELDS
    }
    assert readers
    assert [path for path in readers if not path.startswith(SCALE_READERS)] == []
