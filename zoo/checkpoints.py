"""A run that saves itself as it goes, in the format of a saved fit."""

import time
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from zoo.errors import InputError
from zoo.files import FilePath, require_writable
from zoo.inference.chains import Run
from zoo.jobs import Job, labelled
from zoo.storage import files, runs
from zoo.storage.encoding import encode_arguments
from zoo.storage.fingerprints import fingerprint, has_fingerprint

_SECONDS = 30.0  # between writes
_RESTS = 20  # so that writing a large fit takes at most a twentieth of the time


def _comparable(arguments: dict[str, Any]) -> dict[str, Any]:
    encoded = dict(encode_arguments(arguments)["pairs"])
    return encoded | {"priors": dict(encoded["priors"]["pairs"])}  # in any order


class Checkpoint:
    def __init__(self, path: FilePath, job: Job) -> None:
        self.path, self._job = Path(path).expanduser(), job
        require_writable(self.path)
        self._arguments = _comparable(job.model.arguments())
        self._due = time.monotonic() + _SECONDS

    def _difference(self, saved: files.Contents) -> str | None:
        job, details = self._job, saved.details
        if "state" not in details or details["recipe"]["pareto_k"] is not None:
            return "it holds no chains that can go on"
        if saved.model != type(job.model).__name__:
            return f"its model is a {saved.model}"
        theirs = _comparable(saved.arguments)
        for name, value in self._arguments.items():
            if theirs.get(name, value) != value:
                return f"its model has other {name}"
        ours, frame = job.panel.frame, saved.panel.frame
        labels = [list(map(str, axis)) for table in (ours, frame) for axis in table.axes]
        # Not bit for bit: logs and means may round otherwise on the machine that resumes.
        if labels[:2] != labels[2:] or not np.allclose(
            ours, frame, 1e-12, 1e-12 * ours.std(), True
        ):
            return "it is a fit to other data"
        snapshot = runs.snapshot_of(saved.groups, details)
        if not has_fingerprint(details["fingerprint"], job.model, ours, snapshot):
            return "its model has other priors"
        wanted = asdict(job.schedule) | {
            "sampler": job.sampler,
            "precision": job.hardware.precision,
        }
        for name, value in (details["schedule"] | details["recipe"]).items():
            if name != "draws" and wanted.get(name, value) != value:
                return f"it has {name}={value!r}"
        if job.sampler is None and [b["method"] for b in details["plan"]] != [
            b.method for b in job.plan.blocks
        ]:
            return "it has another plan"
        if set(saved.draws) != set(job.stored):
            return "it keeps other sites"
        if saved.draws.sizes["draw"] > job.schedule.draws:
            return f"it has {saved.draws.sizes['draw']} draws already"
        return None

    def resume(self) -> Run | None:
        """What the file holds, if there is one. It is never replaced by another run's draws."""
        if not self.path.exists():
            return None
        saved = files.read(self.path)
        if difference := self._difference(saved):
            raise InputError(
                f"The checkpoint {self.path} is from another run: {difference}. Choose another "
                "path, or delete it to start again."
            )
        snapshot = runs.snapshot_of(saved.groups, saved.details)
        assert snapshot is not None
        draws, stats = map(runs.arrays_of, (saved.draws, saved.groups["sample_stats"]))
        return Run(draws, stats, saved.details["seconds"], snapshot)

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def keep(self, run: Run) -> None:
        """The draws are not yet relabelled, since that depends on those still to come."""
        job, began = self._job, time.monotonic()
        posterior, stats = labelled(job.model, job.panel, run.draws, run.stats)
        recipe = runs.Recipe(job.sampler, job.hardware.precision)
        parts = runs.sampled_parts(
            posterior, stats, job.plan, run.seconds, job.schedule, recipe, run.snapshot
        )
        parts[2]["unaligned_keep"] = job.keep
        parts[2]["fingerprint"] = fingerprint(job.model, job.panel.frame, run.snapshot)
        try:
            files.write(self.path, files.Contents.of(job.model, job.panel, *parts))
        except InputError as error:
            warnings.warn(f"The run goes on without a new checkpoint. {error}", stacklevel=2)
        self._due = (now := time.monotonic()) + max(_SECONDS, _RESTS * (now - began))
