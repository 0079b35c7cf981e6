"""Why the job layer refused a call. Each message is written for the user and says what to do next."""


class JobsError(Exception):
    """The base of this module's errors."""

    def __init__(self, detail: str) -> None:
        super().__init__(detail)
        self.detail = detail


class NotFoundError(JobsError):
    """There is no such job or data set, or it is another owner's: the two are never told apart."""


class NotReadyError(JobsError):
    """The job has no result: it has not ended yet, or it failed or was cancelled."""


class ConflictError(JobsError):
    """The call contradicts what is stored, such as deleting a data set that a waiting job needs."""


class DrawsDroppedError(ConflictError):
    """The call needs draws that the fit no longer has."""

    @classmethod
    def of(cls, fit_id: str) -> "DrawsDroppedError":
        return cls(
            f"This needs the coefficients' draws, and those of {fit_id} have been dropped. Its summary, report and "
            "signals at the default settings remain. To get the draws back, post the fit's `spec` again with "
            "`keep_draws: true`."
        )


class KeyReusedError(ConflictError):
    """The idempotency key was first used with another request."""


class QueueFullError(JobsError):
    """As many jobs wait as `setting` allows."""

    setting = "SPARSEFIT_MAX_QUEUE_LENGTH"
    retry_after = 30


class UnavailableError(JobsError):
    """Redis or the store cannot be reached, or is full. The same call may work later."""

    retry_after = 5


class StoreFullError(UnavailableError):
    """The store has no room. Reading and deleting still work."""


class UnfitStoreError(UnavailableError):
    """The store lacks something that the service rests on. Waiting will not mend it."""
