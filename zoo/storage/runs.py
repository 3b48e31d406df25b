"""The parts of a saved fit that let its chains go on."""

from dataclasses import asdict
from typing import Any, NamedTuple

import xarray as xr

from zoo.sampling.course import Search
from zoo.sampling.plan import Plan
from zoo.sampling.room import Room
from zoo.sampling.schedule import Schedule
from zoo.sampling.snapshots import Arrays, Snapshot

Parts = tuple[xr.Dataset, dict[str, xr.Dataset], dict[str, Any]]  # draws, other groups, details


class Recipe(NamedTuple):
    """What a Fit remembers of how it was made. Format 1 has none of it."""

    sampler: str | None = None  # None for a user's own plan
    precision: str = "float64"
    pareto_k: float | None = None  # only a preview has one
    is_stable: bool = False  # explosive draws were left out
    room: Room | None = None  # the sizes that the sweep was compiled for, if not the sample's
    has_former_defaults: bool = False  # an older release began the run

    @classmethod
    def saved_in(cls, details: dict[str, Any]) -> "Recipe":
        """Read the recipe among a file's details."""
        recipe = cls(**details.get("recipe", {"sampler": "auto"}))
        return recipe._replace(room=recipe.room and Room(*recipe.room))


def _unlabelled(arrays: Arrays) -> xr.Dataset:
    return xr.Dataset(
        {
            n: (("chain", *(f"{n}_{axis}" for axis in range(1, v.ndim))), v)
            for n, v in arrays.items()
        }
    )


def arrays_of(dataset: xr.Dataset) -> Arrays:
    return {str(name): values.to_numpy() for name, values in dataset.items()}


def sampled_parts(
    posterior: xr.Dataset,
    sample_stats: xr.Dataset,
    plan: Plan,
    seconds: dict[str, float],
    schedule: Schedule | None,
    recipe: Recipe,
    snapshot: Snapshot | None,
    search: Search | None,
) -> Parts:
    groups = {"sample_stats": sample_stats}
    details = {
        "plan": [{"name": b.name, "method": b.method, "owns": b.owns} for b in plan.blocks],
        "seconds": seconds,
        "schedule": schedule and asdict(schedule),
        "recipe": recipe._asdict(),
        "search": search and search._asdict(),
    }
    if snapshot is not None:
        # Numbered, since a block's name may hold what NetCDF's names cannot.
        numbered = {f"field{i}": values for i, values in enumerate(snapshot.tuning.values())}
        groups |= {"position": _unlabelled(snapshot.position), "tuning": _unlabelled(numbered)}
        details["state"] = {"sweep": snapshot.sweep, "tuning": list(snapshot.tuning)}
    return posterior, groups, details


def snapshot_of(groups: dict[str, xr.Dataset], details: dict[str, Any]) -> Snapshot | None:
    if (state := details.get("state")) is None:
        return None
    tuning = {n: groups["tuning"][f"field{i}"].to_numpy() for i, n in enumerate(state["tuning"])}
    return Snapshot(state["sweep"], arrays_of(groups["position"]), tuning)


def with_other_modes(first: Parts, others: list[Parts]) -> Parts:
    """Add each further mode's draws and groups, under names that start with its number."""
    posterior, groups, details = first
    for number, (draws, own_groups, _) in enumerate(others, start=2):
        groups = groups | {f"mode{number}": draws}
        groups |= {f"mode{number}_{name}": group for name, group in own_groups.items()}
    return posterior, groups, details | {"other_modes": [parts[2] for parts in others]}


def other_modes_of(groups: dict[str, xr.Dataset], details: dict[str, Any]) -> list[Parts]:
    """Undo `with_other_modes`."""
    modes = []
    for number, own_details in enumerate(details.get("other_modes", []), start=2):
        prefix = f"mode{number}_"
        own = {n.removeprefix(prefix): g for n, g in groups.items() if n.startswith(prefix)}
        modes.append((groups[f"mode{number}"], own, own_details))
    return modes
