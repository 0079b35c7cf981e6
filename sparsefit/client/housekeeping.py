"""Listing, renaming and deleting what a service keeps for a key."""

import re
from collections.abc import Mapping
from typing import Any

from sparsefit.client.calls import calling
from sparsefit.client.connection import Connection, Json
from sparsefit.errors import InputError

_KINDS = {"fit": "fits", "batch": "batches", "validation": "validations", "selection": "selections"}
_ROUTES = {"ds": "datasets"} | {kind[:3]: route for kind, route in _KINDS.items()}
_PAGE = 200


class Housekeeping:
    """The methods of `Client` that start no job. Each takes an id, or a fit, batch, validation or selection."""

    _connection: Connection

    def jobs(
        self,
        kind: str = "fit",
        *,
        name: str | None = None,
        status: str | None = None,
        label: str | None = None,
    ) -> list[Json]:
        """Your jobs of one kind as the API shows them, newest first. `name` may hold `*`. `label` is "name:value"."""
        if not (isinstance(kind, str) and kind in _KINDS):
            raise InputError(f"`kind` must be one of {', '.join(map(repr, _KINDS))}, not {kind!r}.", field="kind")
        return self._all(_KINDS[kind], {"name": name, "status": status, "label": label})

    def datasets(self, *, name: str | None = None) -> list[Json]:
        """Your data sets as the API shows them, newest first."""
        return self._all("datasets", {"name": name})

    def usage(self) -> Json:
        """The bytes that you have stored, and the most that you may."""
        with calling(self._connection) as service:
            return service.get("/v1/usage")

    def rename(self, id: Any, name: str | None) -> None:
        if not isinstance(name, str | None):
            raise InputError("`name` must be text, or None for no name.", field="name")
        with calling(self._connection) as service:
            service.patch(_path(id, *_ROUTES), {"name": name})

    def cancel(self, id: Any) -> None:
        """Stop a job and keep its record. A batch keeps the fits that have finished."""
        with calling(self._connection) as service:
            service.post(f"{_path(id, 'fit', 'bat', 'val', 'sel')}/cancel", {})

    def delete(self, id: Any) -> None:
        """Remove a data set or a job. A batch takes its fits along, and a fit its validations and selections."""
        with calling(self._connection) as service:
            service.delete(_path(id, *_ROUTES))

    def drop_draws(self, id: Any) -> None:
        """Free most of the room of a fit, or of a batch's fits. Summaries, signals and reports stay."""
        path = _path(id, "fit", "bat")
        with calling(self._connection) as service:
            service.get(path)  # `delete` takes a missing job for a deleted one
            service.delete(f"{path}/draws")

    def _all(self, route: str, filters: Mapping[str, str | None]) -> list[Json]:
        query: Json = {name: value for name, value in filters.items() if value is not None} | {"limit": _PAGE}
        items = []
        with calling(self._connection) as service:
            while True:
                page = service.get(f"/v1/{route}", **query)
                items += page["items"]
                if page["next_cursor"] is None:
                    return items
                query["cursor"] = page["next_cursor"]


def _path(given: Any, *prefixes: str) -> str:
    id = given.get("id") if isinstance(given, dict) else getattr(given, "id", given)
    if isinstance(id, str) and (found := re.fullmatch(r"([a-z]+)_[0-9a-f]+", id)) and found[1] in prefixes:
        return f"/v1/{_ROUTES[found[1]]}/{id}"
    starts = " or ".join(f"{prefix}_" for prefix in prefixes)
    raise InputError(f"`id` must be an id that the service gave out, and start with {starts}.", field="id")
