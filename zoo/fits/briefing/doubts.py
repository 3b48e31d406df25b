"""A briefing's line on whether to trust it, and the cautions under it."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from zoo.errors import InputError
from zoo.fits.briefing.question import Question
from zoo.fits.mcmc.causes import untreated_episode
from zoo.fits.trust import modes_of, short_diagnosis

_MANY_EXPLOSIVE = 0.05  # of the draws, which is enough to make a 5% tail


class Trust(NamedTuple):
    grade: Literal["sound", "doubtful", "unsound"]
    heading: str
    line: str
    cautions: list[str]


class _Check(NamedTuple):
    words: str
    passes: bool


def _convergence(fit: Any, diagnosis: Any) -> _Check:
    if not hasattr(fit, "posterior"):
        return _Check(diagnosis.verdict, diagnosis.converged and not diagnosis.problems)
    modes = modes_of(fit)
    if len(modes) > 1:
        each = "; ".join(f"mode {n}: {own.mixing.status}" for n, own in enumerate(modes, start=1))
        words = f"The data allow {len(modes)} answers, whose probabilities are not known ({each})."
        return _Check(words, False)
    if diagnosis.converged and (fit.search is None or not fit.search.total):
        return _Check("The chains have converged, but no search for other modes was made.", True)
    if diagnosis.converged and fit.search.is_inherited:
        words = "The chains have converged, and a search on earlier data found no other mode."
        return _Check(words, True)
    if diagnosis.converged:
        return _Check("The chains have converged, and a search found no other mode.", True)
    if diagnosis.unfinished and diagnosis.usable:
        return _Check("The run stopped before it had ruled out other modes.", False)
    if diagnosis.usable:
        return _Check("The chains have not quite converged, so bands and tails may move.", False)
    return _Check("The chains have not been shown to converge. See fit.diagnose().", False)


def _priors(modes: list[Any]) -> Iterator[_Check]:
    if not hasattr(modes[0], "posterior"):
        return
    results = [mode._rough_sensitivity for mode in modes]
    known = [own for own in results if own is not None and not isinstance(own, InputError)]
    flagged = dict.fromkeys(site for own in known for site in own.flagged)
    undecided = dict.fromkeys(s for own in known for s in own.undecided if s not in flagged)
    if flagged:
        yield _Check(f"Some results rest on a prior ({', '.join(flagged)}).", False)
    if flagged and undecided:
        yield _Check("Other priors may matter too.", False)
    elif undecided:
        yield _Check(f"The draws cannot tell if a prior matters ({', '.join(undecided)}).", False)
    if len(known) < len(results):
        where = " in every mode" if known else ""
        yield _Check(f"The priors' influence was not checked{where}.", False)
    elif not (flagged or undecided):
        yield _Check("Halving or doubling a prior's scale was not seen to matter.", True)


def _identification(modes: list[Any], question: Question) -> Iterator[_Check]:
    if not modes[0].model.is_identified_by_variances:
        return
    try:
        pairs = [pair for mode in modes for pair in mode.identification().weak_pairs]
    except InputError:
        yield _Check("The identification of the shocks was not checked.", False)
        return
    if pairs:
        shock, other = map(question.label, pairs[0])
        yield _Check(f"Some shocks are weakly identified, such as {shock} and {other}.", False)
    elif all(short_diagnosis(mode).usable for mode in modes):
        yield _Check("Changing variances tell the shocks apart.", True)


def _cautions(fit: Any, diagnosis: Any, question: Question) -> Iterator[str]:
    if hasattr(fit, "posterior"):
        yield from diagnosis.problems
        for mode in modes_of(fit):
            yield from mode._level_factors
        if fit.recipe.is_stable:
            yield "Explosive draws were left out, so the results assume that the VAR is stable."
        if fit.pareto_k is not None:
            yield "This is a preview, made by reweighting the draws under other priors."
    elif fit.replicates is None:
        yield "The bands take the estimates as known, so they are too narrow. See fit.bootstrap()."
    else:
        yield from fit.bootstrap_notes
    if not fit.model.has_outliers:
        yield from untreated_episode(fit._sample.series, fit.model.exclude)
    if fit._sample.is_dropped[-1]:
        yield f"The model was told to leave out {question.when(0)}, or one of its lags."
    if fit._has_responses:
        share = max(float(mode.explosive().mean()) for mode in modes_of(fit))
        if share >= _MANY_EXPLOSIVE and fit._draws.sizes["draw"] == 1:
            yield "The estimated VAR is explosive, which matters more the longer the horizon."
        elif share >= _MANY_EXPLOSIVE:
            yield f"The VAR is explosive in {share:.0%} of the draws, which can widen the tails."


def trust(fit: Any, question: Question, further_cautions: list[str]) -> Trust:
    diagnosis = short_diagnosis(fit)
    modes = modes_of(fit)
    checks = [_convergence(fit, diagnosis), *_priors(modes), *_identification(modes, question)]
    line = " ".join(check.words for check in checks)
    cautions = list(dict.fromkeys([*_cautions(fit, diagnosis, question), *further_cautions]))
    if len(modes) > 1 and all(mode.mixing.usable for mode in modes):
        return Trust("unsound", "There is no single answer.", line, cautions)
    if not diagnosis.usable:
        return Trust("unsound", "Do not rely on this page.", line, cautions)
    if cautions or not all(check.passes for check in checks):
        return Trust("doubtful", "Use with care.", line, cautions)
    return Trust("sound", "The checks pass.", line, cautions)
