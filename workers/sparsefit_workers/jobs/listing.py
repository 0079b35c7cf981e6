"""Pages of an owner's jobs, newest first."""

from dataclasses import dataclass
from functools import partial

from sparsefit.data.patterns import matcher
from sparsefit_workers.index import Index
from sparsefit_workers.index.entries import before, list_name, place, read_entry
from sparsefit_workers.jobs.recovery import Recovery
from sparsefit_workers.store.records import Job, Kind, Page, Status


@dataclass(frozen=True)
class Filters:
    status: Status | None = None
    label: tuple[str, str] | None = None
    fit: str | None = None  # that the jobs are about, or the batch that they are in
    name: str | None = None

    def admit(self, job: Job) -> bool:
        """All but the name."""
        return (
            self.status in (None, job.status)
            and self.label in (None, *job.labels.items())
            and self.fit in (None, job.fit, job.batch)
        )


@dataclass(frozen=True)
class Listing:
    """`owner` is a digest."""

    index: Index
    recovery: Recovery
    owner: str
    kind: Kind

    def page(self, filters: Filters, cursor: str | None, limit: int) -> Page[Job]:
        start = before(cursor)
        if filters.name is not None:
            return self._by_name(filters, filters.name, cursor, limit)
        name = f"{list_name(self.owner, self.kind, label=filters.label, fit=filters.fit)}:{filters.status or 'all'}"
        entries = self.recovery.once_rebuilt(partial(self.index.page, name, start, limit + 1))
        jobs = [job for entry in entries[:limit] if (job := read_entry(entry, self.owner)) is not None]
        return _page(jobs, more=len(entries) > limit)

    def _by_name(self, filters: Filters, pattern: str, cursor: str | None, limit: int) -> Page[Job]:
        """All of the owner's names are read, but only the jobs that match."""
        names, matches = self.recovery.once_rebuilt(partial(self.index.names, self.owner, self.kind)), matcher(pattern)
        jobs: list[Job] = []
        for at in sorted((at for at in names if (cursor is None or at < cursor) and matches(names[at])), reverse=True):
            job = read_entry(self.index.get(at[17:]), self.owner)
            if job is not None and filters.admit(job):
                if len(jobs) == limit:
                    return _page(jobs, more=True)
                jobs.append(job)
        return _page(jobs, more=False)


def _page(jobs: list[Job], more: bool) -> Page[Job]:
    return Page(jobs, place(jobs[-1].created_at, jobs[-1].id) if jobs and more else None)
