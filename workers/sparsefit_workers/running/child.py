"""One step of a task, in the child. It reads from the store and writes only to its scratch folder."""

import errno
from pathlib import Path

import orjson

from sparsefit.engines.posterior import Progress, Resources
from sparsefit.errors import FormatError, HostError, InputError, SamplingError
from sparsefit_workers.errors import NotFoundError, UnavailableError
from sparsefit_workers.index.entries import PARTS_SHARE, PLAN_SHARE
from sparsefit_workers.logs import describe_exception
from sparsefit_workers.running.orders import FILES, SCRATCH_FULL, Order, Outcome
from sparsefit_workers.store import open_store
from sparsefit_workers.store.ledger import Ledger
from sparsefit_workers.store.records import Failure, Json
from sparsefit_workers.tasks import load_task
from sparsefit_workers.tasks.context import Context

_PARTS = "planned-parts.json"


def carry_out(order: Order, scratch: Path, tasks: str, report: Progress) -> Outcome:
    try:
        return _step(order, scratch / FILES, tasks, report)
    except InputError as error:
        where = {name: getattr(error, name, None) for name in ("field", "column", "row", "setting")}
        return Outcome(failure=Failure(code="invalid_input", detail=error.detail, **where))
    except NotFoundError as error:
        return Outcome(failure=Failure(code="invalid_input", detail=error.detail))
    except (HostError, UnavailableError, FormatError) as error:  # a sound or upgraded worker may take the next attempt
        return Outcome(failure=Failure(code="worker_lost", detail=str(error)), retry=True)
    except SamplingError as error:
        return Outcome(failure=Failure(code="sampling_failed", detail=str(error)))
    except MemoryError:
        detail = "The worker ran out of memory. Ask for fewer draws or chains, or give it more."
        return Outcome(failure=Failure(code="out_of_memory", detail=detail), retry=True)
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            return Outcome(failure=SCRATCH_FULL, retry=True)
        detail = f"The job met an unexpected {type(error).__name__}. The worker's log shows where, under the job's id."
        return Outcome(failure=Failure(code="internal_error", detail=detail), exception=describe_exception(error))


def _step(order: Order, folder: Path, tasks: str, report: Progress) -> Outcome:
    task = load_task(order.request.kind, tasks)
    resources = Resources(cores=order.cores, stan_runtime=order.stan_runtime, cache_dir=order.cache_dir)
    context = Context(
        Ledger(open_store(order.store)), order.request, order.job, folder, resources, report, order.surroundings
    )

    if order.part is not None:
        with context.open_plan(_PARTS) as file:
            part = orjson.loads(file.read())[order.part]
        return Outcome(result=_plain(task.run_part(context, part)), notes=context.notes)

    if not order.job.parts:
        context.progress = _share(report, 0, PLAN_SHARE)
        if parts := task.plan(context):
            (folder / _PARTS).write_bytes(_encode(parts))
            return Outcome(parts=len(parts), notes=context.notes)

    context.progress = _share(report, PLAN_SHARE + PARTS_SHARE if order.job.parts else 0, 1)
    context.notes += [note for state in context.part_states for note in state.notes]
    result = task.combine(context, [state.result or {} for state in context.part_states])
    return Outcome(result=_plain(result), notes=context.notes)


def _share(report: Progress, start: float, end: float) -> Progress:
    return lambda phase, fraction: report(phase, start + (end - start) * fraction)


def _encode(value: object) -> bytes:
    """JSON from Python or numpy values. NaN and the infinities become null."""
    return orjson.dumps(value, default=lambda array: array.tolist())


def _plain(value: Json) -> Json:
    plain: Json = orjson.loads(_encode(value))
    return plain
