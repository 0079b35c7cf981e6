"""What a flag means when it is given twice. No value is lost without a word."""

import sys
from argparse import Action, ArgumentError, ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sparsefit_service.cli import flags
from sparsefit_service.cli.flag_values import pairs

# Scripts for the first release may override one of these with a later one, so that is only warned of.
_READING = """orientation sheet encoding delimiter decimal thousands header-row footer-rows comments index-column
    merge-labels name-column"""
_OTHERS = """target family link categorical weights offset trials positive-class standardize intercept missing labels
    spec report save-summary save-draws validate folds groups p0 prior global-scale scale-by-sigma global-dist global-df
    local-df slab-scale slab-df intercept-scale unpenalized-scale sigma-prior engine chains warmup draws seed
    adapt-delta max-treedepth parametrization target-ess max-sweeps sheet-id data-id unmatched url retry-seconds
    idempotency-key host port data-dir workers"""
_LAST_WINS = {f"--{name}" for name in f"{_READING} {_OTHERS}".split()} | {f"--samples-{x}" for x in _READING.split()}
_BY_FIELD = {flag.field: flag for flag in flags.REQUEST + flags.READING + flags.SAMPLES_READING}
_OF_A_SHEET = {flag.field for flag in flags.JOIN + flags.SAMPLES_READING}


@dataclass(frozen=True)
class Sheet:
    """One --samples. `given` has the sheet's flags by their fields: those after it, and those before every sheet."""

    path: Path
    given: dict[str, Any]


class AddSheet(Action):
    def __call__(self, parser: ArgumentParser, namespace: Namespace, path: Any, option: str | None = None) -> None:
        shared = {field: value for field, value in vars(namespace).items() if field in _OF_A_SHEET}
        namespace.samples = [*namespace.samples, Sheet(path, shared)]


class Store(Action):
    def __call__(self, parser: ArgumentParser, namespace: Namespace, value: Any, option: str | None = None) -> None:
        _keep(self, namespace, value)


class YesOrNo(BooleanOptionalAction):
    def __call__(self, parser: ArgumentParser, namespace: Namespace, value: Any, option: str | None = None) -> None:
        _keep(self, namespace, option == self.option_strings[0])


def _keep(action: Action, namespace: Namespace, value: Any) -> None:
    field, flag = action.dest, _BY_FIELD.get(action.dest)
    of_last_sheet = field in _OF_A_SHEET and namespace.samples
    # The namespace itself has defaults, which cannot be told from values that were given.
    given = namespace.samples[-1].given if of_last_sheet else vars(namespace).setdefault("given", {})
    if flag and flag.adds_up:
        value = [*given.get(field, ()), *value]
        last = dict(value) if flag.kind is pairs else {}
        if lost := last and [name for name, each in value if last[name] != each]:
            _repeated(action, f"names {lost[0]!r} twice, with different values")
            value = list(last.items())
    elif given.get(field, value) != value:
        _repeated(action, "is given twice, with different values")
    given[field] = value
    if not of_last_sheet:
        setattr(namespace, field, value)


def _repeated(action: Action, fault: str) -> None:
    option = action.option_strings[0]
    if option not in _LAST_WINS:
        raise ArgumentError(None, f"{option} {fault}. Keep one.")
    print(f"sparsefit: warning: {option} {fault}. The last one is used.", file=sys.stderr)
