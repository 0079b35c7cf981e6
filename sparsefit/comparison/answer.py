"""From the fits to their comparison."""

from collections.abc import Iterator, Sequence

from sparsefit.comparison import differences, sentences
from sparsefit.comparison.elpd import Placed, place
from sparsefit.comparison.entries import LABELS, Entry, check_same_rows
from sparsefit.comparison.results import ComparedFit, FitComparison, Interval, UsedValidation
from sparsefit.comparison.signals import Findings, match, same_signals
from sparsefit.report.methods import listed
from sparsefit.report.signal_wording import outcome
from sparsefit.report.wording import validation_method
from sparsefit.results.files import Json
from sparsefit.results.signals.caveats import NOT_COLUMNS, about_predictors, failed_checks
from sparsefit.results.signals.spec import SignalsSpec


def compare_entries(entries: Sequence[Entry], spec: SignalsSpec) -> Json:
    """A FitComparison as JSON. Raises InputError if the fits are not of the same rows and target."""
    notes = check_same_rows(entries)
    only_prior = not notes and differences.only_the_prior_differs([entry.fit.spec for entry in entries])
    findings, placed = [Findings.of(entry, spec) for entry in entries], place(entries)
    descriptions = differences.describe([entry.fit.spec for entry in entries])
    fits = list(map(_compared, LABELS, entries, descriptions, findings, placed))
    signals = match(findings)
    same, standings = same_signals(findings, signals), {fit.standing for fit in fits}
    first = entries[0].fit
    for fit, found, own in zip(fits, findings, placed, strict=True):
        notes += [f"Fit {fit.label}: {note}" for note in (*_fit_notes(fit), *found.notes, *_validation_notes(own))]
    if unvalidated := [fit.label for fit in fits if fit.standing == "not_validated"]:
        notes.append(
            f"Not validated: {listed(unvalidated)}. To compare how well the fits predict, validate each with the same "
            "`method`, `folds`, `groups` and `seed`."
        )
    if any(about_predictors(entry.fit.result) for entry in entries):
        notes.append(f"{NOT_COLUMNS} Components are matched only between fits that made the same ones.")
    return FitComparison(
        target=first.spec.target,
        n_rows=first.result["n_rows"],
        level=spec.level,
        same_signals=same,
        same_predictions="worse" not in standings if "reference" in standings else None,
        sentences=[
            *sentences.opening(fits, outcome(dict(first.spec)), first.result["n_rows"], only_prior),
            *sentences.about_signals(fits, signals, same, spec.level),
            *sentences.about_m_eff(fits),
            *sentences.about_predictions(fits),
        ],
        fits=fits,
        signals=signals,
        notes=notes,
    ).model_dump(mode="json")


def _compared(label: str, entry: Entry, description: str, found: Findings, placed: Placed) -> ComparedFit:
    result, prior, used = entry.fit.result, entry.fit.spec.prior, None
    if validation := placed.validation:
        scores = {name: validation.result[name] for name in ("verdict", "skill", "elpd", "elpd_se")}
        used = UsedValidation(id=validation.id, method=validation_method(vars(validation)), **scores)
    return ComparedFit(
        label=label,
        id=entry.id,
        name=entry.name,
        description=description,
        prior=prior.type,
        p0=prior.p0,
        verdict=result["verdict"],
        failed_checks=failed_checks(result),
        m_eff=Interval(**result["m_eff"]),
        n_signals=len(found.signals) if found.complete else None,
        validation=used,
        difference=placed.difference,
        standing=placed.standing,
    )


def _fit_notes(fit: ComparedFit) -> Iterator[str]:
    if fit.verdict == "warning":
        yield "It did not fully converge, so its probabilities are approximate."
    if fit.failed_checks:
        yield f"It failed the check of {listed(fit.failed_checks)}. Agreement between fits does not mend that."


def _validation_notes(placed: Placed) -> Iterator[str]:
    if placed.obstacle:
        yield f"Its elpd is not compared, because {placed.obstacle}."
    elif placed.standing == "unreliable":
        yield "Its validation is unreliable, so its elpd is not compared. Follow that validation's advice."
    elif placed.difference and placed.validation and placed.validation.result["verdict"] == "warning":
        yield "Its validation has a warning, which holds for the differences in elpd too. Read its advice."
    if placed.other_folds:
        yield (
            "Its folds are not those of the fit with the highest elpd, so part of the difference comes from that. "
            "Validate both with the same `seed`."
        )
