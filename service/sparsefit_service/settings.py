"""The `SPARSEFIT_*` settings of the API: those of the workers, with access and the limits on a request."""

import hashlib
import re
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ByteSize, ConfigDict, Field, SecretStr, field_validator
from pydantic_settings import NoDecode

from sparsefit_workers.settings import WorkerSettings

_GIB = 2**30
_KEY_ENTRY = re.compile(r"(?:(?P<owner>[\w.@-]{1,64}):)?(?P<secret>[\w.~+/=-]{16,})", re.ASCII)


class ApiKey(BaseModel):
    """A key, and whose data it opens. Keys with one owner see the same data, which is how a key is replaced."""

    model_config = ConfigDict(frozen=True)

    owner: str
    secret: SecretStr

    @classmethod
    def parse(cls, entry: str) -> Self:
        match = _KEY_ENTRY.fullmatch(entry)
        if match is None:
            raise ValueError(
                "SPARSEFIT_API_KEYS must be NAME:KEY or KEY, separated by commas, where a key has at least 16 "
                "letters, digits or any of - _ . ~ + / =. Make one with `openssl rand -hex 24`"
            )
        secret = match["secret"]
        owner = match["owner"] or f"key-{hashlib.sha256(secret.encode()).hexdigest()[:16]}"
        return cls(owner=owner, secret=SecretStr(secret))


class Settings(WorkerSettings):
    """Read from the environment. Sizes are bytes, or have a unit: `500MB`, `2GiB`."""

    api_keys: Annotated[tuple[ApiKey, ...], NoDecode] = Field((), repr=False, description="NAME:KEY, comma-separated.")
    allow_no_keys: bool = Field(False, description="Permit listening beyond loopback without keys.")
    allowed_hosts: Annotated[tuple[str, ...], NoDecode] = Field((), description="Host names served without keys.")

    default_engine: Literal["stan", "gibbs", "auto"] = Field("stan", description="For a fit that names no engine.")

    max_body_bytes: ByteSize = Field(ByteSize(_GIB), gt=0, description="A request's body, as sent.")
    max_table_bytes: ByteSize = Field(ByteSize(2 * _GIB), gt=0, description="An uploaded file, unpacked.")
    max_json_depth: int = Field(16, ge=4, le=200, description="Levels of arrays and objects in a JSON request.")
    max_cells: int = Field(100_000_000, gt=0, description="Rows × columns of a table.")
    max_fit_memory: ByteSize = Field(ByteSize(16 * _GIB), gt=0, description="The memory that a fit would need.")
    max_helpers: int = Field(4, ge=1, description="Processes that read or predict large tables, per API process.")
    max_helpers_per_key: int = Field(2, ge=1, description="Those of them that may work for one owner.")
    stall_seconds: float = Field(60, gt=0, allow_inf_nan=False, description="How long a request may stop arriving.")
    max_stored_bytes: ByteSize | None = Field(None, gt=0, description="The data sets and results of one key.")

    @field_validator("api_keys", mode="before")
    @classmethod
    def _parse_keys(cls, keys: object) -> object:
        if not isinstance(keys, str):
            return keys
        # A blank entry is an error, not "no keys": it is what a variable that failed to expand leaves behind.
        parsed = [ApiKey.parse(entry.strip()) for entry in keys.split(",")]
        if len({key.secret for key in parsed}) < len(parsed):
            raise ValueError("SPARSEFIT_API_KEYS holds one key twice. Give each owner a key of its own")
        return parsed

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _parse_hosts(cls, hosts: object) -> object:
        if not isinstance(hosts, str):
            return hosts
        names = hosts.lower().replace(",", " ").split()
        if not all(re.fullmatch(r"[\w.-]+", name) for name in names):
            raise ValueError("SPARSEFIT_ALLOWED_HOSTS must be host names, with no scheme, port or wildcard")
        return names
