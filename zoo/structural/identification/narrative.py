"""Restrictions on the shocks of history: their signs, sizes, contributions and correlations."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from zoo.errors import InputError, require_flag, require_known
from zoo.structural.identification.evidence import Candidates, Evidence, Span
from zoo.structural.identification.restrictions import Bounds, Limits, Linear, Restriction

_ROLES = ("largest", "overwhelming", "smallest", "negligible")


def _when(span: Span) -> str:
    return f"in {span[0]}" if span[1] is None else f"from {span[0]} to {span[1]}"


def _require_names(shock: object, *dates: object) -> None:
    if not isinstance(shock, str):
        raise InputError(f"A restriction starts with the name of its shock, not with {shock!r}.")
    if dates and (dates[0] is None or not all(isinstance(date, Hashable) for date in dates)):
        raise InputError(
            f'A restriction takes one date such as "1979-10", not {dates[0]!r}. Give a span with '
            "end=, and each other date a restriction of its own."
        )


class Dated(Restriction):
    """A restriction on the shocks of some dates."""

    @property
    @abstractmethod
    def _spans(self) -> list[Span]:
        """The dates that it reads."""


@dataclass(frozen=True, eq=False)
class Event(Dated):
    """An event gives a shock's sign or size on a date, or over a span of dates.

    It is the first kind of narrative restriction of Antolín-Díaz and Rubio-Ramírez (2018), and the
    event constraint of Ludvigson, Ma and Ng (2021).

    Attributes:
        shock: The name of the shock.
        date: The date, or the first of the span.
        value: "+", "-", or the lowest and highest value in standard deviations, such as (4, None).
        end: The last date of the span.
        summed: Whether `value` bounds the sum over the span. By default it bounds each date's.

    Example:
        >>> import zoo
        >>> print(zoo.Event("financial", "1987-10", (4, None)))
        the financial shock is above 4 in 1987-10
    """

    shock: str
    date: Hashable
    value: Limits
    _: KW_ONLY
    end: Hashable | None = None
    summed: bool = False

    _is_linear = True

    def __post_init__(self) -> None:
        _require_names(self.shock, self.date, self.end)
        require_flag("summed", self.summed)
        Bounds.of(self.value, f"the {self.shock} shock in {self.date}")

    def __str__(self) -> str:
        subject = f"sum of the {self.shock} shocks" if self.summed else f"{self.shock} shock"
        return f"the {subject} is {self._bounds} {_when(self._spans[0])}"

    @property
    def _bounds(self) -> Bounds:
        return Bounds.of(self.value, self.shock)

    @property
    def _spans(self) -> list[Span]:
        return [(self.date, self.end)]

    @property
    def _shocks(self) -> list[str]:
        return [self.shock]

    @property
    def _signed_shocks(self) -> list[str]:
        return [] if self._bounds.is_symmetric else [self.shock]

    def _declare(self, evidence: Evidence) -> None:
        evidence.add_span(self._spans[0])

    def _values(self, candidates: Candidates) -> np.ndarray:
        shocks = candidates.shocks(self._spans[0])
        return shocks.sum(axis=-2, keepdims=True) if self.summed else shocks

    def _holds(self, candidates: Candidates) -> np.ndarray:
        return self._bounds.hold(self._values(candidates)[..., candidates.names.index(self.shock)])

    def _linear(self, unrotated: Candidates) -> Linear:
        return Linear(self.shock, self._values(unrotated), self._bounds)


@dataclass(frozen=True, eq=False)
class AnyOf(Dated):
    """This restriction holds where at least one of several events does.

    Attributes:
        events: A list of `zoo.Event` objects, which may concern different shocks.
    """

    events: Sequence[Event]

    def __post_init__(self) -> None:
        is_list = isinstance(self.events, list | tuple) and len(self.events) > 0
        if not (is_list and all(isinstance(event, Event) for event in self.events)):
            raise InputError(f"AnyOf takes a list of zoo.Event, not {self.events!r}.")

    def __str__(self) -> str:
        return " or ".join(map(str, self.events))

    @property
    def _spans(self) -> list[Span]:
        return [span for event in self.events for span in event._spans]

    @property
    def _shocks(self) -> list[str]:
        return [event.shock for event in self.events]

    @property
    def _signed_shocks(self) -> list[str]:
        return [shock for event in self.events for shock in event._signed_shocks]

    def _declare(self, evidence: Evidence) -> None:
        for event in self.events:
            event._declare(evidence)

    def _holds(self, candidates: Candidates) -> np.ndarray:
        return np.any([event._holds(candidates) for event in self.events], axis=0)


@dataclass(frozen=True, eq=False)
class Contribution(Dated):
    """This restriction ranks a shock's part in the unexpected change of a variable.

    The change is the error of a forecast for `end`, made just before `date`. Parts are compared by
    their absolute values, as in Antolín-Díaz and Rubio-Ramírez (2018).

    Attributes:
        shock: The name of the shock.
        variable: The name of the variable.
        date: The date, or the first of the span.
        role: "largest" or "smallest" compares its part with each other shock's. "overwhelming"
            means more than all of theirs together, and "negligible" means less than that.
        end: The last date of the span.
    """

    shock: str
    variable: str
    date: Hashable
    role: str = "largest"
    _: KW_ONLY
    end: Hashable | None = None

    _reads_every_shock = True

    def __post_init__(self) -> None:
        _require_names(self.shock, self.date, self.end)
        require_known("role", [self.role], _ROLES)

    def __str__(self) -> str:
        role = f"the {self.role}" if self.role.endswith("est") else self.role
        return f"the part of {self.shock} in {self.variable} is {role} {_when(self._spans[0])}"

    @property
    def _spans(self) -> list[Span]:
        return [(self.date, self.end)]

    @property
    def _shocks(self) -> list[str]:
        return [self.shock]

    @property
    def _signed_shocks(self) -> list[str]:
        return []

    def _declare(self, evidence: Evidence) -> None:
        length = evidence.add_span(self._spans[0])
        evidence.add_response(self.variable, length - 1)
        reduced = evidence.reduced
        # Within its own date, a factor is moved by the factors' shocks alone.
        is_own = evidence.rows[self.variable] in reduced.own_rows and length == 1
        if evidence.size < len(reduced.variables) and not is_own:
            raise InputError(
                f"It cannot be required that {self}, because shocks that cannot be rotated have a "
                "part in it too. Name a factor and a single date, or use zoo.Event."
            )

    def _holds(self, candidates: Candidates) -> np.ndarray:
        shocks = candidates.shocks(self._spans[0])
        effects = candidates.responses(self.variable, range(shocks.shape[-2])[::-1])
        # With the shock first, each comparison below runs over long rows.
        parts = np.abs(np.einsum("...ds,...ds->s...", shocks, effects, order="C"))
        place = candidates.names.index(self.shock)
        own = parts[place]
        others = np.delete(parts, place, axis=0)
        match self.role:
            case "largest":
                return own > others.max(axis=0)
            case "smallest":
                return own < others.min(axis=0)
            case "overwhelming":
                return own > others.sum(axis=0)
        return own < others.sum(axis=0)


@dataclass(frozen=True, eq=False)
class Correlation(Restriction):
    """This restriction bounds a shock's correlation with a series from outside the VAR.

    It is the correlation constraint of Ludvigson, Ma and Ng (2021). Unlike an instrument, the
    series may be correlated with the other shocks too.

    Attributes:
        shock: The name of the shock.
        series: A dated Series. The correlation is over the dates that it shares with the shocks.
        value: "+", "-", or the lowest and highest correlation, such as (None, -0.05).
    """

    shock: str
    series: pd.Series
    value: Limits

    def __post_init__(self) -> None:
        _require_names(self.shock)
        series = self.series
        if not (isinstance(series, pd.Series) and pd.api.types.is_numeric_dtype(series)):
            raise InputError(
                f"The {self.shock} shock's correlation needs a dated pandas Series of numbers, "
                'such as table["returns"].'
            )
        if np.isinf(series.to_numpy(float)).any():
            raise InputError(f"The series {series.name!r} has an infinite value. Remove it.")
        if self._bounds.lower >= 1 or self._bounds.upper <= -1:
            raise InputError(f"No correlation is {self._bounds}. Give bounds between -1 and 1.")
        object.__setattr__(self, "series", series.astype(float).copy())

    def __str__(self) -> str:
        name = "its series" if self.series.name is None else self.series.name
        return f"the correlation of {self.shock} with {name} is {self._bounds}"

    @property
    def _bounds(self) -> Bounds:
        return Bounds.of(self.value, f"the {self.shock} shock's correlation")

    @property
    def _shocks(self) -> list[str]:
        return [self.shock]

    @property
    def _signed_shocks(self) -> list[str]:
        return [] if self._bounds.is_symmetric else [self.shock]

    def _declare(self, evidence: Evidence) -> None:
        evidence.add_outside(self.series, f"the restriction that {self}")

    def _holds(self, candidates: Candidates) -> np.ndarray:
        correlations = candidates.correlations(self.series)
        return self._bounds.hold(correlations[..., candidates.names.index(self.shock)])

    def _linear(self, unrotated: Candidates) -> Linear | None:
        if not (sign := self._bounds.sign):
            return None
        return Linear(self.shock, sign * unrotated.covariances(self.series), Bounds(0.0, np.inf))
