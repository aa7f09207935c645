"""An operator's question: the least, over the region, of the largest of some lines in the power."""

from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from pfl.arrays import Floats, profile
from pfl.errors import InputError
from pfl.samples import Samples
from pfl.settings import Settings, lowered


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, int | float) else value


Profile = Annotated[list[float] | None, BeforeValidator(_listed)]


class Kind(NamedTuple):
    """The goal's value is the largest of sign × (P + `direction` × its profile), over the `signs`.

    `profile` names that key. The other fields are the words for the value.
    """

    profile: Literal["base", "target"]
    direction: int
    signs: tuple[int, ...]
    measure: str
    outcome: str

    @property
    def has_base(self) -> bool:
        return self.profile == "base"


KINDS = {
    "peak": Kind("base", 1, (1,), "peak", "gave a peak of"),
    "track": Kind("target", -1, (1, -1), "miss of the target", "missed the target by up to"),
}


class Goal(Settings):
    """`peak` is the least max(`base` + P), and `track` the least max |P - `target`|, in kW.

    Only the `periods` count, numbered from 1. A profile is one number, or one for each period.
    In a scenario, the base may instead name a file with a row for each day.
    """

    kind: Annotated[Literal["peak", "track"], BeforeValidator(lowered)]
    base: Profile | str = None
    target: Profile = None
    periods: Annotated[list[int] | None, BeforeValidator(_listed)] = None
    limit_kw: float | None = None
    tolerance_kw: float | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        if self.kind == "track" and self.target is None:
            raise ValueError("the kind 'track' needs a target. Give the power for each period.")
        if self.kind == "track" and any(self.base or []):
            raise ValueError("the kind 'track' has no base. Take it off the target instead.")
        if self.kind == "peak" and self.target is not None:
            raise ValueError("the kind 'peak' has no target. Remove it, or set kind = \"track\".")
        return self

    @property
    def form(self) -> Kind:
        return KINDS[self.kind]

    def offset(self, periods: int) -> Floats:
        """The base or the target, for each period. Raises InputError for a wrong length."""
        values = getattr(self, name := self.form.profile)
        values = values if isinstance(values, list) else [0.0]
        return profile(
            values * periods if len(values) == 1 else values, periods, f"agent.goal.{name}"
        )

    def counted(self, periods: int) -> list[int]:
        """The periods that count, from 1. Raises InputError for one that the day lacks."""
        counted = list(range(1, periods + 1)) if self.periods is None else sorted(set(self.periods))
        if not counted or not 1 <= counted[0] <= counted[-1] <= periods:
            raise InputError(
                f"agent.goal.periods is {self.periods}. List periods from 1 to {periods}, or leave "
                "it out to count them all."
            )
        return counted

    @property
    def least_conceivable(self) -> float:
        """A largest of both signs is never negative."""
        return 0.0 if len(self.form.signs) > 1 else -np.inf

    def on(self, base: Floats | None) -> Self:
        """The goal on a day with that `base`, if the day has its own."""
        if base is None or not self.form.has_base:
            return self
        return self.model_copy(update={"base": base.tolist()})

    def on_average(self, days: Samples, otherwise: Floats | None) -> Self:
        """The goal on the mean base of those `days` that have their own."""
        bases = days.column("base", days.periods)
        bases = bases[~np.isnan(bases[:, 0])]
        return self.on(bases.mean(axis=0) if len(bases) else otherwise)

    def values(self, powers: Floats, bases: Floats | None = None) -> Floats:
        """The goal's value in kW for each row of `powers`, on that day's base unless it is NaN."""
        return np.asarray(self.by_period(powers, bases).max(axis=1))

    def by_period(self, powers: Floats, bases: Floats | None = None) -> Floats:
        """As `values`, for each of the periods that count apart."""
        slopes, intercepts = self.lines(powers.shape[1])
        if bases is not None and self.form.has_base:
            powers = powers + np.nan_to_num(bases - self.offset(powers.shape[1]))
        by_sign = np.split(powers @ slopes.T + intercepts, len(self.form.signs), axis=1)
        return np.asarray(np.max(by_sign, axis=0))

    def lines(self, periods: int) -> tuple[Floats, Floats]:
        """Slopes and intercepts: the goal's value at P is the largest of slopes·P + intercepts."""
        counted = np.array(self.counted(periods)) - 1
        axes, offset = np.eye(periods)[counted], self.offset(periods)[counted]
        signs, offset = self.form.signs, self.form.direction * offset
        return np.vstack([s * axes for s in signs]), np.concatenate([s * offset for s in signs])
