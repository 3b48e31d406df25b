"""From the course of a run of no given length to one fit, which carries any other modes."""

from collections.abc import Callable
from dataclasses import replace

from zoo.fits.mcmc.fit import Fit
from zoo.fits.mcmc.mode_differences import differ
from zoo.sampling.chains import Run
from zoo.sampling.course import Candidate, Course, Search
from zoo.sampling.schedule import Schedule


def sampled_candidates(course: Course) -> list[Candidate]:
    """List those that have draws: the converged ones first, by how many starts led to them."""
    begun = [own for own in course.waiting if own.run and own.run.length]
    return [
        candidate
        for group in (course.found, begun)
        for candidate in sorted(group, key=lambda own: -own.starts)
    ]


def assembled(
    course: Course, candidates: list[Candidate], fit_of: Callable[[Schedule, Run], Fit]
) -> Fit:
    """Candidates that agree on every reported quantity are one mode."""
    seconds = {"compiling": course.compiling, "sampling": course.sampling}
    modes: list[Fit] = []
    searches: list[Search] = []
    for candidate in candidates:
        assert candidate.run is not None
        run = candidate.run._replace(seconds=seconds, snapshot=candidate.snapshot)
        mode = fit_of(candidate.schedule, run)
        for index, earlier in enumerate(modes):
            if not differ(earlier.mixing.reported, mode.mixing.reported):
                starts = searches[index].starts + candidate.starts
                searches[index] = searches[index]._replace(starts=starts)
                break
        else:
            modes.append(mode)
            searches.append(course.search_for(candidate))
    unexamined = len([own for own in course.waiting if own not in candidates])
    searches[0] = searches[0]._replace(
        fleeting=course.fleeting, unexamined=unexamined + course.is_searching
    )
    first, *others = (replace(m, search=s) for m, s in zip(modes, searches, strict=True))
    return replace(first, other_modes=tuple(others))
