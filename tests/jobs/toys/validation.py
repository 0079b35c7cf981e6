"""A task with one part for each entry of `parts`. Part i squares i."""

import numpy as np

from tests.jobs.toys.fit import act


def plan(context):
    (context.folder / "numbers").write_bytes(bytes(range(len(context.spec["parts"]))))
    return [{"index": np.int64(index), **part} for index, part in enumerate(context.spec["parts"])]


def run_part(context, part):
    act(context, part)
    context.note("A note from a part.")
    with context.open_plan("numbers") as numbers:
        (context.folder / "square").write_text(str(numbers.read()[part["index"]] ** 2))
    return {"index": part["index"]}


def combine(context, outputs):
    squares = []
    for output in outputs:
        with context.open_part(output["index"], "square") as file:
            squares.append(int(file.read()))
    with context.open_fit("pid") as file:
        (context.folder / "fit-pid").write_bytes(file.read())
    return {"squares": np.array(squares), "fit_spec": context.fit_spec}
