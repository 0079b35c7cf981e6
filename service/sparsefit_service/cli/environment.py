"""Settings from the environment, with errors that name the variable."""

from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_settings import BaseSettings, SettingsError

from sparsefit_service.cli.exits import CommandError, Exit

AnySettings = TypeVar("AnySettings", bound=BaseSettings)


def read_settings(model: type[AnySettings], **overrides: Any) -> AnySettings:
    try:
        return model(**overrides)
    except SettingsError as error:
        raise CommandError(str(error), Exit.BAD_INPUT) from None
    except ValidationError as error:
        lines = []
        for complaint in error.errors(include_input=False):
            message = complaint["msg"].removeprefix("Value error, ")
            variable = f"SPARSEFIT_{complaint['loc'][0]}".upper() if complaint["loc"] else ""
            lines.append(message if variable in message else f"{variable}: {message}")
        raise CommandError("\n".join(lines), Exit.BAD_INPUT) from None
