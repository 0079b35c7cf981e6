"""A copy of the Gibbs engine in which any one term of any acceptance ratio can be left out.

The engine itself has no such switch. It writes each ratio as a product assigned to `ratio`, a sum assigned to
`log_ratio`, or additions to the hyperprior's `density`. The copy wraps each operand in a test of one more field of the
chain's record, so that all mutants cost one compilation.
"""

import ast
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

ENGINE = "sparsefit.engines.gibbs"
COPY = "mutant_gibbs"
SHARED = ("lanes",)  # a numba type can be registered only once


@dataclass(frozen=True)
class Mutant:
    number: int  # the value of `chain.mutant` that leaves this term out
    function: str
    line: int
    term: str

    def __str__(self) -> str:
        return f"{self.function}, line {self.line}, without `{self.term}`"


class _Switches(ast.NodeTransformer):
    def __init__(self) -> None:
        self.mutants: list[Mutant] = []
        self._function = ""

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        self._function = node.name
        return self.generic_visit(node)

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        target = ast.unparse(node.targets[0])
        if target == "ratio":
            node.value = self._switched(node.value, ast.Mult, 1.0)
        elif target == "log_ratio":
            node.value = self._switched(node.value, ast.Add, 0.0)
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        if ast.unparse(node.target) == "density":
            node.value = self._switched(node.value, ast.Add, 0.0)
        return node

    def _switched(self, value: ast.expr, operator: type[ast.operator], neutral: float) -> ast.expr:
        if isinstance(value, ast.BinOp) and isinstance(value.op, operator):
            left, right = (self._switched(side, operator, neutral) for side in (value.left, value.right))
            return ast.BinOp(left, value.op, right)
        mutant = Mutant(len(self.mutants) + 1, self._function, value.lineno, ast.unparse(value))
        self.mutants.append(mutant)
        return ast.parse(f"{neutral} if chain.mutant == {mutant.number} else ({mutant.term})", mode="eval").body


def write_mutants(folder: Path) -> tuple[str, list[Mutant]]:
    """Write the copy as a package in `folder`. Returns its name and the terms that it can leave out."""
    spec = find_spec(ENGINE)
    assert spec is not None and spec.origin is not None
    switches = _Switches()
    (folder / COPY).mkdir()
    for path in sorted(Path(spec.origin).parent.glob("*.py")):
        source = path.read_text(encoding="utf-8").replace(ENGINE, COPY).replace(' stopped"', ' stopped mutant"')
        for module in SHARED:
            source = source.replace(f"{COPY}.{module}", f"{ENGINE}.{module}")
        (folder / COPY / path.name).write_text(ast.unparse(switches.visit(ast.parse(source))), encoding="utf-8")
    return COPY, switches.mutants
