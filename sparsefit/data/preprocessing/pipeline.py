"""The steps of a fit, learned in order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from sparsefit.data.preprocessing import wording
from sparsefit.data.preprocessing.block import Block, present
from sparsefit.data.preprocessing.spec import Step
from sparsefit.data.preprocessing.steps import STEPS, Impute, Learned, Training


@dataclass(frozen=True)
class Preprocessing:
    steps: tuple[Learned, ...]
    together: tuple[str, ...]  # the columns that reach the first step that works across them

    @property
    def imputes(self) -> bool:
        return any(isinstance(step, Impute) for step in self.steps)

    @property
    def learns_columns(self) -> bool:
        return any(step.learns_columns for step in self.steps)

    def inputs(self, outputs: Sequence[str]) -> tuple[str, ...]:
        """The columns that a row must have for these of the results."""
        return self.together if self.together and outputs else tuple(outputs)

    def apply(self, block: Block) -> Block:
        for step in self.steps if block.names else ():
            block = step.apply(block)
        return block

    def to_json(self) -> dict[str, Any]:
        names = {kind: name for name, kind in STEPS.items()}
        return {"steps": [{"step": names[type(step)], **vars(step)} for step in self.steps], "together": self.together}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        steps = (STEPS[each["step"]](**{k: v for k, v in each.items() if k != "step"}) for each in data["steps"])
        return cls(tuple(steps), tuple(data["together"]))


def learn(steps: Sequence[Step], block: Block, all_rows: int) -> tuple[Preprocessing, Block, list[str]]:
    """The steps as `block` teaches them, `block` after them, and notes on what they did. It may be a fold's rows."""
    counts = dict(zip(block.names, present(block.x).sum(axis=0).tolist(), strict=True))
    learned: list[Learned] = []
    together: tuple[str, ...] = ()
    notes = []
    for position, step in enumerate(steps):
        learned.append(ready := STEPS[step.step].learn(step, Training(block, counts, all_rows)))
        if ready.across_columns and not together:
            together = block.names
        before, block = block, ready.apply(block)
        notes.append(wording.note(step, steps[:position], before, block))
    return Preprocessing(tuple(learned), together), block, notes
