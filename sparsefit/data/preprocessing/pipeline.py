"""The steps of a fit, learned in order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from sparsefit.data.preprocessing import wording
from sparsefit.data.preprocessing.block import Block, present
from sparsefit.data.preprocessing.components import Components
from sparsefit.data.preprocessing.spec import Step
from sparsefit.data.preprocessing.steps import Clr, Filter, Impute, Learned, Log, LogCpm, Training

STEPS: Mapping[str, type[Learned]] = {
    "log_cpm": LogCpm,
    "log": Log,
    "clr": Clr,
    "filter": Filter,
    "impute": Impute,
    "components": Components,
}
_NAMES = {kind: name for name, kind in STEPS.items()}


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

    @property
    def components(self) -> Components | None:
        return last if isinstance(last := self.steps[-1], Components) else None

    def inputs(self, outputs: Sequence[str]) -> tuple[str, ...]:
        """The columns that a row must have for these of the results."""
        return self.together if self.together and outputs else tuple(outputs)

    def apply(self, block: Block) -> Block:
        for step in self.steps if block.names else ():
            block = step.apply(block)
        return block

    def to_json(self) -> dict[str, Any]:
        """All but the `arrays`."""
        steps = [
            {"step": _NAMES[type(step)]} | {k: v for k, v in vars(step).items() if k not in step.array_fields}
            for step in self.steps
        ]
        return {"steps": steps, "together": self.together}

    def arrays(self) -> dict[str, Any]:
        return {f"{_NAMES[type(step)]}.{k}": getattr(step, k) for step in self.steps for k in step.array_fields}

    @classmethod
    def from_json(cls, data: Mapping[str, Any], arrays: Mapping[str, Any]) -> Self:
        steps = []
        for fields in map(dict, data["steps"]):
            name = fields.pop("step")
            steps.append(STEPS[name](**fields, **{k: arrays[f"{name}.{k}"] for k in STEPS[name].array_fields}))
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
        if isinstance(ready, Components):
            notes.append(wording.components_note(step, ready, before))
        else:
            notes.append(wording.note(step, steps[:position], before, block))
    return Preprocessing(tuple(learned), together), block, notes
