"""The options of a fit."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from pfl.errors import InputError
from pfl.loads.response import least_retention
from pfl.samples import Samples
from pfl.settings import Settings, lowered

ModelName = Literal["population", "batteries"]
Norm = Literal["l1", "l2"]
# "constant" bounds are the same all day, but for the fixed load and the last period's energy.
Bounds = Literal["constant", "varying"]

_MOST_BATTERIES = 20
_MOST_PARAMETERS = 8000
LEAST_FOR_CHOICE = 4
# About ten times what the work of effort 1 takes. Nothing but the clock limits the KKT model.
_SECONDS = {"auto": 1000.0, "kkt": 100.0}


class FitSettings(Settings):
    model: Annotated[ModelName | None, BeforeValidator(lowered)] = None
    retention: list[Annotated[float, Field(gt=0, le=1)]] | None = Field(
        default=None, max_length=_MOST_BATTERIES
    )
    batteries: int | None = Field(default=None, ge=0, le=_MOST_BATTERIES)
    bounds: Annotated[Bounds | None, BeforeValidator(lowered)] = None
    norm: Annotated[Norm | None, BeforeValidator(lowered)] = None
    losses: bool | None = None
    method: Annotated[Literal["auto", "kkt"], BeforeValidator(lowered)] = "auto"
    effort: float = Field(default=1.0, gt=0, le=1e6)
    time_limit: float | None = Field(default=None, ge=0)
    period_hours: float | None = Field(default=None, gt=0, le=1e4)
    meter_noise: float = Field(default=0.0, ge=0, le=1)
    meter_noise_kw: float = Field(default=0.0, ge=0, le=1e12)
    seed: int = Field(default=0, ge=0)

    @property
    def seconds(self) -> float:
        if self.time_limit is None:
            return _SECONDS[self.method] * max(self.effort, 1.0)
        return self.time_limit

    @property
    def open_structure(self) -> bool:
        return self.retention is None and self.batteries is None

    @property
    def may_lose(self) -> bool:
        """Whether losses are tried. Given retentions or varying bounds mean the paper's model."""
        if self.losses is None:
            return self.retention is None and self.bounds != "varying"
        return self.losses


def checked_settings(samples: Samples, settings: dict[str, Any]) -> FitSettings:
    chosen, periods = FitSettings.checked(settings), samples.periods
    given = not chosen.open_structure
    if given or chosen.bounds or chosen.losses is not None or chosen.norm == "l1":
        if chosen.model == "population":
            raise InputError(
                "--retention, --batteries, --bounds, --losses and --norm l1 describe batteries. "
                "Leave them out, or leave out --model population."
            )
        chosen = chosen.model_copy(update={"model": "batteries"})
    if chosen.model != "batteries" and (last := samples.groups.max(initial=1)) > 1:
        if len(set(samples.groups)) < last or samples.days < LEAST_FOR_CHOICE:
            raise InputError(
                f"A fit of groups needs {LEAST_FOR_CHOICE} days, and a sample of each group from 1 "
                f"to {last}. Add samples, or number the groups without a gap."
            )
        chosen = chosen.model_copy(update={"model": "population"})
    if chosen.losses and chosen.bounds == "varying":
        raise InputError("Losses are fitted with constant bounds. Leave out --bounds varying.")
    if chosen.retention is not None and chosen.batteries not in (None, len(chosen.retention)):
        raise InputError("--retention and --batteries disagree. Give only one of them.")
    if min(chosen.retention or [1.0]) < least_retention(periods):
        raise InputError(f"Give each --retention as at least {least_retention(periods):.3g}.")
    if chosen.method == "kkt" and (
        chosen.retention is None
        or chosen.norm == "l2"
        or chosen.losses
        or chosen.bounds == "constant"
    ):
        raise InputError(
            "--method kkt needs --retention, the norm l1 and varying bounds. Or use auto."
        )
    if len(samples) < (1 if given else LEAST_FOR_CHOICE):
        raise InputError(
            f"There are {len(samples)} samples. A fit needs one, and choosing its structure needs "
            f"{LEAST_FOR_CHOICE}. Add samples, or give --retention or --batteries."
        )
    batteries = (
        len(chosen.retention or [])
        or chosen.batteries
        or (0 if given or chosen.model == "population" else 4)
    )
    if chosen.bounds != "constant" and 4 * periods * batteries > _MOST_PARAMETERS:
        raise InputError(
            "That model has too many parameters. Use --bounds constant, or fewer periods."
        )
    return chosen
