"""Variables before and after preprocessing, which leaves covariates and categories as they are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sparsefit.data.preprocessing import Block, Step, learn
from sparsefit.data.variables.variables import Encoding, Variables
from sparsefit.data.words import quote
from sparsefit.errors import InputError


def preprocess(raw: Variables, steps: Sequence[Step], all_rows: int) -> Variables:
    """`raw` after `steps`, as learned from these rows alone. Its encoding can do the same to other rows."""
    if not steps:
        return raw
    block = _numbers(raw)
    if not block.names:
        raise InputError(
            "`preprocess` applies to penalized columns of numbers, and this fit has none. Remove it.",
            field="preprocess",
        )
    learned, block, notes = learn(steps, block, all_rows)
    made = block.names if learned.components else ()
    if taken := sorted((raw.encoding.columns - set(raw.encoding.numbers)).intersection(made)):
        raise InputError(
            f'Column {quote(taken[0])} has a name that the step "components" needs. Rename the column.',
            field="preprocess",
            column=taken[0],
        )
    left = {*block.names, *raw.encoding.levels}.difference(made)
    penalized = (*made, *(column for column in raw.encoding.penalized if column in left))
    encoding = replace(raw.encoding, penalized=penalized, preprocessing=learned)
    return replace(_merged(raw, block, encoding), notes=(*raw.notes, *notes))


def preprocess_like(raw: Variables, encoding: Encoding) -> Variables:
    """Other rows, through the steps that `encoding` has learned."""
    if encoding.preprocessing is None:
        return raw
    return _merged(raw, encoding.preprocessing.apply(_numbers(raw)), encoding)


def before_preprocessing(encoding: Encoding) -> Encoding:
    """With the columns that new rows must have, for `preprocess_like` to give those of `encoding`."""
    if encoding.preprocessing is None:
        return encoding
    numbers = encoding.preprocessing.inputs(encoding.numbers)
    categories = (column for column in encoding.penalized if column in encoding.levels)
    return replace(encoding, penalized=(*numbers, *categories), preprocessing=None)


def _numbers(raw: Variables) -> Block:
    numbers = set(raw.encoding.numbers)
    return Block(raw.x, raw.names, raw.rows).keep(np.array([name in numbers for name in raw.names], dtype=bool))


def _merged(raw: Variables, block: Block, encoding: Encoding) -> Variables:
    """The penalized columns of `encoding`: numbers from `block`, and indicators from `raw`."""
    names = encoding.expand(encoding.penalized)
    if names == block.names:
        return replace(raw, x=np.asfortranarray(block.x), names=names, encoding=encoding)
    x, at = np.empty((raw.y.size, len(names)), order="F"), {name: j for j, name in enumerate(names)}
    for source in (raw, block):
        wanted = [j for j, name in enumerate(source.names) if name in at]
        x[:, [at[source.names[j]] for j in wanted]] = source.x[:, wanted]
    return replace(raw, x=x, names=names, encoding=encoding)
