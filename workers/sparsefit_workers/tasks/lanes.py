"""Several folds at once, each in a fork of the step's process. Much of a fold is Python, which threads cannot share."""

import os
import pickle
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn, TypeVar

from sparsefit.engines.posterior import Progress, no_progress
from sparsefit_workers.forks import can_fork

MOST_ITEMS = 256
"""An item's number is one byte in a pipe, from which each lane takes the next."""

Answer = TypeVar("Answer")


def run_in_lanes(
    run: Callable[[int, Progress], Answer],
    count: int,
    lanes: int,
    progress: Progress,
    first: Callable[[], object] = lambda: None,
) -> list[Answer]:
    """`run` for each of `count` items. This process is one of the lanes.

    If there are others, it calls `first` before it takes any item. Alone it does not: that would gain no time, and what
    `first` makes would take memory beside each item.

    An item that failed, or whose fork died, is run again here when all lanes have ended. So an error is raised in this
    process, and is that of the first item that has one.
    """
    answers: dict[int, Answer] = {}

    def run_here(item: int, finished: Callable[[], int]) -> None:
        answers[item] = run(item, lambda phase, done: progress(phase, min(1.0, (finished() + done) / count)))

    if min(lanes, count) >= 2 and count <= MOST_ITEMS and can_fork():
        tickets, inlet = os.pipe()
        os.write(inlet, bytes(range(count)))
        os.close(inlet)
        with tempfile.TemporaryDirectory() as name:
            folder, forks = Path(name), []
            try:
                with suppress(OSError):  # with no room for another process, fewer lanes do the work
                    for _ in range(min(lanes, count) - 1):
                        forks.append(os.fork() or _be_lane(run, tickets, folder))
                first()
                with suppress(Exception):
                    while ticket := os.read(tickets, 1):
                        run_here(ticket[0], lambda: len(answers) + len(list(folder.glob("*.done"))))
            finally:
                os.read(tickets, MOST_ITEMS)
                os.close(tickets)
                for fork in forks:
                    os.waitpid(fork, 0)
            answers |= {int(path.stem): pickle.loads(path.read_bytes()) for path in folder.glob("*.done")}
    for item in range(count):
        if item not in answers:
            run_here(item, answers.__len__)
    return [answers[item] for item in range(count)]


def _be_lane(run: Callable[[int, Progress], object], tickets: int, folder: Path) -> NoReturn:
    """It stays in the step's process group, and so ends with the step."""
    try:
        while ticket := os.read(tickets, 1):
            draft = folder / str(ticket[0])
            draft.write_bytes(pickle.dumps(run(ticket[0], no_progress)))
            draft.rename(draft.with_suffix(".done"))
    finally:
        os._exit(0)
