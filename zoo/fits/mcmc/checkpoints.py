"""A run that saves itself as it goes, in the format of a saved fit."""

import time
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from zoo.data.panel import Panel
from zoo.data.publications import publications_of
from zoo.errors import InputError, UnsavedWarning
from zoo.fits.base import contents_of
from zoo.fits.mcmc.jobs import Job, labelled
from zoo.models.base import Model
from zoo.models.registry import saved_name
from zoo.runtime.files import FilePath, require_writable
from zoo.sampling.chains import Run
from zoo.sampling.course import Course
from zoo.storage import courses, files, runs
from zoo.storage.encoding import encode_arguments
from zoo.storage.fingerprints import fingerprint, has_fingerprint

_SECONDS = 30.0  # between writes
_RESTS = 20  # so that writing a large fit takes at most a twentieth of the time


def _comparable(arguments: dict[str, Any]) -> dict[str, Any]:
    encoded = dict(encode_arguments(arguments)["pairs"])
    return encoded | {"priors": dict(encoded["priors"]["pairs"])}  # in any order


def _have_same_figures(ours: Panel, theirs: Panel) -> bool:
    for name in ours.frame.columns[ours.frame.isna().any()]:
        first, second = (publications_of(panel, name) for panel in (ours, theirs))
        if first is None or second is None:
            if first is not second:
                return False
        elif not (
            np.array_equal(first.spans, second.spans)
            and np.allclose(first.values, second.values, 1e-12, 1e-12)
        ):
            return False
    return True


def other_model(model: Model, name: str, arguments: dict[str, Any]) -> str | None:
    """Say how a saved model, given by its name and arguments, differs from this one."""
    if name != saved_name(type(model)):
        return f"its model is a {name}"
    theirs = _comparable(model.from_saved(arguments).arguments())
    for option, value in _comparable(model.arguments()).items():
        if theirs[option] == value:
            continue
        if isinstance(theirs[option], float):
            return f"its model has {option}={theirs[option]}"
        return f"its model has other {option}"
    return None


def former_defaults(model: Model, path: FilePath | None) -> dict[str, Any]:
    """Return the defaults, since changed, under which an older release began a checkpoint's run.

    They replace the model's, so that the call that began the run still resumes it.
    """
    if path is None or not isinstance(model, Model):
        return {}
    header = files.header_of(path)
    if not model.former_defaults or header.get("model") != saved_name(type(model)):
        return {}
    named = dict(header["arguments"]["pairs"])
    # The file names every option once this release has written to it.
    has_resumed = runs.Recipe.saved_in(files.details_of(path)).has_former_defaults
    former = {
        option: value
        for option, value in model.former_defaults.items()
        if (has_resumed or option not in named)
        and getattr(model, option) == getattr(type(model), option)
    }
    for option, value in former.items():
        warnings.warn(
            f"The run in {path} was begun under {option}={value}, and keeps it. For "
            f"{option}={getattr(model, option)}, choose another checkpoint.",
            stacklevel=3,
        )
    return former


def other_data(panel: Panel, saved: Panel) -> str | None:
    """Say how a saved fit's data differ from these."""
    ours = panel.frame
    labels = [list(map(str, axis)) for table in (ours, saved.frame) for axis in table.axes]
    # Not bit for bit: logs and means may round otherwise on the machine that resumes.
    rounding = 1e-12 * ours.std().fillna(0)
    if labels[:2] != labels[2:] or not np.allclose(ours, saved.frame, 1e-12, rounding, True):
        return "it is a fit to other data"
    # The frames do not hold a quarterly series, nor the level that follows a gap.
    return None if _have_same_figures(panel, saved) else "it is a fit to other published figures"


class Checkpoint:
    def __init__(self, path: FilePath, job: Job) -> None:
        self.path = Path(path).expanduser()
        self._job = job
        require_writable(self.path)
        _comparable(job.model.arguments())  # what cannot be saved is refused before the run
        self._due = time.monotonic() + _SECONDS
        self._failure: str | None = None  # why the latest write failed

    def _other_problem(self, saved: files.Contents) -> str | None:
        """How the model, the data or the sampler in a file differ from the job's."""
        job = self._job
        details = saved.details
        if "state" not in details or details["recipe"]["pareto_k"] is not None:
            return "it holds no chains that can go on"
        if details["recipe"].get("is_stable"):
            return "its explosive draws were left out"
        difference = other_model(job.model, saved.model, saved.arguments)
        if difference := difference or other_data(job.panel, saved.panel):
            return difference
        snapshot = runs.snapshot_of(saved.groups, details)
        if not has_fingerprint(details["fingerprint"], job.model, job.panel, snapshot):
            return "its model has other priors"
        for name, value in (("sampler", job.sampler), ("precision", job.hardware.precision)):
            if details["recipe"][name] != value:
                return f"it has {name}={details['recipe'][name]!r}"
        if job.sampler is None and [b["method"] for b in details["plan"]] != [
            b.method for b in job.plan.blocks
        ]:
            return "it has another plan"
        return None

    def _other_run(self, saved: files.Contents) -> str | None:
        """How a file differs from a run of the job's lengths."""
        job = self._job
        details = saved.details
        if "course" in details:
            return "it is an unfinished run with no warmup, draws or thin"
        if details.get("other_modes"):
            return "it holds several modes, which zoo.load(path).extend() takes further"
        wanted = asdict(job.schedule)
        for name, value in details["schedule"].items():
            if name != "draws" and wanted[name] != value:
                return f"it has {name}={value!r}"
        if set(saved.draws) != set(job.stored):
            return "it keeps other sites"
        if saved.draws.sizes["draw"] > job.schedule.draws:
            return f"it has {saved.draws.sizes['draw']} draws already"
        return None

    def _other_request(self, saved: files.Contents) -> str | None:
        """How a file differs from a run of the job that has no given lengths."""
        job = self._job
        details = saved.details
        seed = (details["search"] or details["schedule"])["seed"]
        if seed != job.schedule.seed:
            return f"it has seed={seed}"
        if (chains := details["schedule"]["chains"]) != job.schedule.chains:
            return f"it has chains={chains}"
        if set(details.get("unaligned_keep", saved.draws)) != set(job.keep):
            return "it keeps other sites"
        return None

    def read(self, has_lengths: bool) -> files.Contents | None:
        """What the file holds, if there is one. It is never replaced by another run's draws."""
        if not self.path.exists():
            return None
        saved = files.read(self.path)
        compare = self._other_run if has_lengths else self._other_request
        if difference := self._other_problem(saved) or compare(saved):
            raise InputError(
                f"The checkpoint {self.path} is from another run: {difference}. Choose another "
                "path, or delete it to start again."
            )
        return saved

    def resume(self) -> Run | None:
        """Return the run of given lengths that the file holds."""
        if (saved := self.read(has_lengths=True)) is None:
            return None
        snapshot = runs.snapshot_of(saved.groups, saved.details)
        assert snapshot is not None
        draws, stats = map(runs.arrays_of, (saved.draws, saved.groups["sample_stats"]))
        return Run(draws, stats, saved.details["seconds"], snapshot)

    def resume_course(self) -> Course | None:
        """Return the unfinished run of no given length that the file holds."""
        saved = self.read(has_lengths=False)
        return saved and courses.unpacked(saved.details["course"], saved.groups["course"])

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def _parts(self, run: Run) -> runs.Parts:
        """The draws are not yet relabelled, since that depends on those still to come."""
        job = self._job
        posterior, stats = labelled(job.model, job.panel, run.draws, run.stats)
        how = job.plan, run.seconds, job.schedule, job.recipe
        parts = runs.sampled_parts(posterior, stats, *how, run.snapshot, job.search)
        parts[2]["unaligned_keep"] = job.keep
        parts[2]["fingerprint"] = fingerprint(job.model, job.panel, run.snapshot)
        return parts

    def keep(self, run: Run) -> None:
        self.keep_contents(contents_of(self._job.model, self._job.panel, self._parts(run)))

    def keep_course(self, course: Course) -> None:
        """Save a course during one of its legs. All its draws are in the group "course"."""
        assert course.leg is not None
        no_draws = {site: values[:, :0] for site, values in course.leg.draws.items()}
        posterior, groups, details = self._parts(course.leg._replace(draws=no_draws, stats={}))
        details["course"], groups["course"] = courses.packed(course)
        job = self._job
        self.keep_contents(contents_of(job.model, job.panel, (posterior, groups, details)))

    def keep_contents(self, contents: files.Contents) -> None:
        began = time.monotonic()
        try:
            files.write(self.path, contents)
            self._failure = None
        except InputError as error:
            if self._failure is None:
                warnings.warn(f"The run goes on without a new checkpoint. {error}", stacklevel=2)
            self._failure = str(error)
        self._due = (now := time.monotonic()) + max(_SECONDS, _RESTS * (now - began))

    @property
    def is_behind(self) -> bool:
        """Whether the latest write failed."""
        return self._failure is not None

    def warn_if_behind(self) -> None:
        """Tell the user, at the end of a run, if the file does not hold that end."""
        if self.is_behind:
            warnings.warn(
                "The end of this run is not in its checkpoint, and only the fit holds it. "
                f"{self._failure}",
                UnsavedWarning,
                stacklevel=4,
            )
