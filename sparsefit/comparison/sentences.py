"""A comparison in words that can be quoted, and that claim no more than it shows."""

from collections.abc import Iterator, Sequence

from sparsefit.comparison.results import ComparedFit, MatchedSignal
from sparsefit.report.comparison import short_of, signal_name
from sparsefit.report.methods import listed
from sparsefit.report.signal_wording import NEAR_MISS
from sparsefit.report.wording import count, fixed

MOST_NAMED = 5


def opening(fits: Sequence[ComparedFit], outcome: str, rows: int, only_prior: bool) -> Iterator[str]:
    each = listed([f"{fit.label} ({fit.description})" for fit in fits])
    shared = f", each with p0 = {fits[0].p0:g}" if fits[0].p0 and len({fit.p0 for fit in fits}) == 1 else ""
    differing = ", which differ in the prior" if only_prior else ""
    yield f"We compared {len(fits)} fits of {outcome} in {count(rows, 'sample')}{differing}: {each}{shared}."
    if failed := [fit for fit in fits if fit.verdict == "unreliable"]:
        whose = "its" if len(failed) == 1 else "their"
        yield f"{_capital(_fits(failed))} did not converge, so {whose} signals and m_eff are not counted."


def about_signals(
    fits: Sequence[ComparedFit], signals: Sequence[MatchedSignal], same: bool | None, level: float
) -> Iterator[str]:
    shared = [each for each in signals if each.agreement == "all"]
    disputed = [each for each in signals if each.agreement in ("some", "partly", "opposite")]
    untested = [each for each in signals if each.agreement == "untested" and _finders(fits, each)]
    if same is None:
        yield "Whether the signals agree cannot be told from these fits."
    elif not (shared or disputed):
        yield f"{_capital(_nobody(fits))} finds a signal at probability {level:g}, so there is none to confirm."
    for finders in dict.fromkeys(_labels(_finders(fits, each)) for each in shared):
        own = [each for each in shared if _labels(_finders(fits, each)) == finders]
        who = _everybody(fits) if finders == _labels(fits) else f"Fits {finders}"
        found = f"agree on {count(len(own), 'signal')}"
        if len(own) == len(shared) and not disputed and not untested:
            found = "find the same signal" if len(own) == 1 else f"find the same {len(own):,} signals"
        yield f"{who} {found} at probability {level:g} or more: {_signals(own)}."
    for each in disputed[:MOST_NAMED]:
        yield _dispute(fits, each, level)
    if more := len(disputed[MOST_NAMED:]):
        yield f"The fits disagree on {count(more, 'more signal')}."
    if untested:
        yield f"No second fit could test {_signals(untested)}."


def _dispute(fits: Sequence[ComparedFit], signal: MatchedSignal, level: float) -> str:
    name, finders = _signals([signal]), _finders(fits, signal)
    if signal.agreement == "opposite":
        return f"{_capital(_fits(finders))} find {name}, but disagree on the direction of its effect."
    if signal.agreement == "partly":
        return f"{_capital(_fits(finders))} find {name}, but disagree on which of these predictors matter."
    missed = [(fit, cell) for fit, cell in zip(fits, signal.fits, strict=True) if cell.status == "below_level"]
    missed = [(fit, cell) for fit, cell in missed if fit.verdict != "unreliable"]
    words = f"{name} is a signal in {_fits(finders)}, but not in {_fits([fit for fit, _ in missed])}"
    shares = [cell.probability for _, cell in missed if cell.probability is not None]
    if len(shares) < len(missed):
        return f"{words}."
    span = " to ".join(dict.fromkeys(short_of(each, level) for each in (min(shares), max(shares))))
    lead = ", so it remains a lead there" if min(shares) >= NEAR_MISS else ""
    return f"{words} (probability {span}){lead}."


def about_m_eff(fits: Sequence[ComparedFit]) -> Iterator[str]:
    sound = sorted((fit for fit in fits if fit.verdict != "unreliable"), key=lambda fit: fit.m_eff.mean or 0)
    if len(sound) < 2:
        return
    low, high = (fixed(fit.m_eff.mean, 1) for fit in (sound[0], sound[-1]))
    span = f"is {low} in each" if low == high else f"runs from {low} in {sound[0].label} to {high} in {sound[-1].label}"
    yield f"The effective model size (m_eff) {span}."


def about_predictions(fits: Sequence[ComparedFit]) -> Iterator[str]:
    compared = [fit for fit in fits if fit.difference]
    best = next((fit for fit in fits if fit.standing == "reference"), None)
    if best is None or best.validation is None:
        yield "How well the fits predict was not compared, which takes sound validations of the same kind."
        return
    method = best.validation.method
    worse, alike = ([fit for fit in fits if fit.standing == each] for each in ("worse", "no_difference"))
    if alike:
        widest = min(alike, key=lambda fit: fit.difference.elpd if fit.difference else 0)
        level = [fit for fit in compared if fit.standing != "worse"]
        who = "the fits" if len(level) == len(fits) else _fits(level)
        which = "the difference in elpd is" if len(alike) == 1 else "the largest difference in elpd is"
        yield f"By {method}, there is no clear difference in how well {who} predict ({which} {_gap(widest)})."
    for fit in worse:
        start = "Fit" if alike or fit is not worse[0] else f"By {method}, fit"
        yield f"{start} {fit.label} predicts clearly worse than fit {best.label} (elpd lower by {_gap(fit)})."
    if not any(fit.validation and fit.validation.skill for fit in compared):
        yield "None of them predicts clearly better than a model without the penalized predictors."
    if left := [fit for fit in fits if not fit.difference]:
        yield f"The predictions of {_fits(left)} were not compared, for lack of a sound validation of that kind."


def _gap(fit: ComparedFit) -> str:
    assert fit.difference is not None
    return f"{fixed(-fit.difference.elpd, 1)}, with a standard error of {fixed(fit.difference.se, 1)}"


def _finders(fits: Sequence[ComparedFit], signal: MatchedSignal) -> list[ComparedFit]:
    pairs = zip(fits, signal.fits, strict=True)
    return [fit for fit, cell in pairs if cell.status == "signal" and fit.verdict != "unreliable"]


def _signals(signals: Sequence[MatchedSignal]) -> str:
    return listed([signal_name(each.predictors) for each in signals], MOST_NAMED)


def _labels(fits: Sequence[ComparedFit]) -> str:
    return listed([fit.label for fit in fits])


def _fits(fits: Sequence[ComparedFit]) -> str:
    return f"{'fit' if len(fits) == 1 else 'fits'} {_labels(fits)}"


def _everybody(fits: Sequence[ComparedFit]) -> str:
    return "Both fits" if len(fits) == 2 else f"All {len(fits)} fits"


def _nobody(fits: Sequence[ComparedFit]) -> str:
    counted = [fit for fit in fits if fit.verdict != "unreliable" and fit.n_signals is not None]
    return "no fit" if len(counted) == len(fits) else f"none of {_fits(counted)}"


def _capital(words: str) -> str:
    return words[0].upper() + words[1:]
