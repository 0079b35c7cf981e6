"""Who may use the service: API keys, or without them, local clients that are not another site's web page."""

import hashlib
import hmac
from collections.abc import Mapping
from ipaddress import IPv4Address, IPv6Address, ip_address
from urllib.parse import urlsplit

from sparsefit.errors import InputError
from sparsefit_service.http.problems import Problem
from sparsefit_service.settings import Settings

KEYLESS_OWNER = "local"


def check_binding(host: str, settings: Settings) -> None:
    """Refuses to serve other machines without keys, unless the settings say that this is meant."""
    address = _address(host)
    loopback = host.lower() == "localhost" or (address is not None and address.is_loopback)
    if not (loopback or settings.api_keys or settings.allow_no_keys):
        raise InputError(
            f"Listening on {host or 'every address'} without API keys would let anyone who reaches this machine read "
            "and delete its data. Set SPARSEFIT_API_KEYS, or, if something else guards the port, "
            "SPARSEFIT_ALLOW_NO_KEYS=true.",
            field="host",
        )


def identify(key: str | None, settings: Settings) -> str:
    """The owner of the data sets and jobs that `key` may see."""
    if not settings.api_keys:
        return KEYLESS_OWNER
    # Digests have one length, and the loop never ends early: timing tells nothing about any key.
    offered = _digest(key or "")
    owner = None
    for entry in settings.api_keys:
        if hmac.compare_digest(offered, _digest(entry.secret.get_secret_value())):
            owner = entry.owner
    if owner is None:
        cause = "This API key is not known." if key else "This service needs an API key."
        raise Problem(401, f"{cause} Send the header `Authorization: Bearer KEY` with a key from its administrator.")
    return owner


def check_host_and_origin(headers: Mapping[str, str], settings: Settings) -> None:
    """Without keys, keeps out web pages of other sites, which can make a browser send requests to loopback.

    Such a page gives itself away by `Origin`, or, if it pointed its own DNS name at this machine, by `Host`.
    An IP address cannot be pointed elsewhere, so any is accepted as a host.
    """
    if settings.api_keys:
        return
    host = headers.get("host", "").lower()
    name = _split(f"//{host}")[1]
    if not (name == "localhost" or _address(name) or name in settings.allowed_hosts):
        raise Problem(
            403,
            "Without API keys the service answers only to `localhost` and to IP addresses. "
            "Add this host name to SPARSEFIT_ALLOWED_HOSTS, or set SPARSEFIT_API_KEYS.",
            setting="SPARSEFIT_ALLOWED_HOSTS",
        )
    if "origin" in headers and _split(headers["origin"].lower())[0] != host:
        raise Problem(403, "The request comes from a web page of another origin. Call the service from a program.")


def _split(url: str) -> tuple[str, str]:
    """A URL's host with its port, and without. Both are empty if it is malformed."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return "", ""
    return parts.netloc, parts.hostname or ""


def _address(host: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(host.strip("[]"))
    except ValueError:
        return None


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode()).digest()
