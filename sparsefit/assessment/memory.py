"""The bytes that the largest step of a validation or a selection needs. It counts as `model/memory.py` does."""

from sparsefit.assessment.refits.condensed import draw_counts
from sparsefit.assessment.refits.refit import LENGTHS, default_sampler
from sparsefit.assessment.selection.spec import SelectionSpec
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit.model.memory import Size, as_bytes, posterior_numbers
from sparsefit.model.preparation import Model


def assessment_memory(model: Model, spec: ValidationSpec | SelectionSpec, cores: int) -> int:
    """`spec` is settled. A fold is taken to have all rows."""
    size, fitted = Size.of(model), model.spec.sampler
    count = fitted.chains * fitted.draws
    sampler = spec.sampler or default_sampler(model, LENGTHS[-1])
    refitted = sampler.chains * sampler.draws
    stored = size.draws(count) - count * size.coefficients  # β stays in its file, and is read a block at a time
    fold = stored + size.model + max(size.preparing, posterior_numbers(size, sampler, cores))
    fold += _thinned(model, size, refitted)  # a validation, too, prepares its refits for a selection
    # Leaving one out may refit the baseline, on a model of the other rows.
    one_out = stored + size.model + size.preparing
    if isinstance(spec, ValidationSpec):
        steps = [one_out if spec.method == "loo" else stored, 0 if spec.refit is False else fold]
    else:
        unthinned = (draw_counts(model.design, count)[0] >= count) * count * size.coefficients
        steps = [stored + unthinned + _searching(model, size, spec, count)]
        if spec.validate_search:
            steps += [fold, stored + size.model + size.draws(refitted) + _searching(model, size, spec, refitted)]
        else:
            steps += [one_out + size.matrix + unthinned + _thinned(model, size, count)]
    return as_bytes(size.table + size.model + max(size.preparing, *steps))


def folds_in_memory(model: Model, spec: ValidationSpec | SelectionSpec, cores: int, memory: int) -> int:
    """How many folds can run at once in `memory` bytes, if each took as much as the job's largest step."""
    return memory // assessment_memory(model, spec, cores)


def _thinned(model: Model, size: Size, count: int) -> int:
    """The copies of those of `count` draws that a selection clusters and projects."""
    clustered, projected = draw_counts(model.design, count)
    return ((clustered < count) * clustered + projected) * (size.coefficients + size.levels)


def _searching(model: Model, size: Size, spec: SelectionSpec, count: int) -> int:
    clustered, projected = draw_counts(model.design, count)
    copies = 3 if model.design.is_plain else 5
    by_rows = size.rows * size.width * max(copies * clustered, (copies + 2) * projected, 8 * spec.clusters)
    sizes = spec.max_size + 3
    columns = 6 * size.rows * size.width * (sizes + size.unpenalized + size.auxiliary)
    path = sizes * (2 * projected * size.levels + 3 * size.rows * (2 + model.design.family.profile_size))
    return 3 * size.matrix + _thinned(model, size, count) + by_rows + columns + path
