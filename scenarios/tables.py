"""The tables and keys of a scenario file."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator

from agent.settings import AgentSettings
from environment.settings import EnvironmentSettings
from pfl.limits import MAX_PERIODS
from pfl.loads import Adjustable, Battery, Fixed, Load, Part, Polytope
from pfl.settings import Settings

FORMAT = 1


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number) and not isinstance(value, bool)


def _bound(value: Any) -> Any:
    if isinstance(value, list | tuple) and value and all(map(_is_number, value)):
        return [float(item) for item in value]
    if _is_number(value):
        return float(value)
    raise ValueError(f"{value!r:.40} is not a bound. Give one number, or one for each period.")


def _known_format(value: Any) -> Any:
    if _is_number(value) and value > FORMAT:
        raise ValueError(
            f"{value} is newer than this pfl-probe, which reads up to {FORMAT}. Upgrade pfl-probe."
        )
    return value


Bound = Annotated[Any, PlainValidator(_bound)]


class PartTable(Settings):
    """With `repeat`, a list of bounds is a pattern that is repeated to fill the day."""

    kind: ClassVar[type]
    repeat: bool = False

    def parts(self, periods: int) -> list[Part]:
        values = {key: value for key, value in self if key != "repeat"}
        for key, value in values.items():
            if self.repeat and isinstance(value, list) and key != "vertices":
                values[key] = np.resize(value, periods)
        return [self.kind(**values)]


class FixedTable(PartTable):
    kind = Fixed
    power: Bound


class AdjustableTable(PartTable):
    kind = Adjustable
    power_min: Bound
    power_max: Bound


class BatteryTable(PartTable):
    kind = Battery
    power_min: Bound
    power_max: Bound
    energy_min: Bound = 0.0
    energy_max: Bound
    energy_initial: float = 0.0
    retention: float = 1.0


class PolytopeTable(PartTable):
    kind = Polytope
    vertices: list[list[float]]


class LoadTable(Settings):
    fixed: list[FixedTable] = Field(default_factory=list)
    adjustable: list[AdjustableTable] = Field(default_factory=list)
    battery: list[BatteryTable] = Field(default_factory=list)
    polytope: list[PolytopeTable] = Field(default_factory=list)

    @classmethod
    def of(cls, load: Load) -> Self:
        """The tables of `load`, with a bound that never varies as one number."""

        def brief(value: Any) -> Any:
            array = np.asarray(value) + 0.0
            return (array[0] if array.ndim == 1 and not np.ptp(array) else array).tolist()

        tables: dict[str, list[dict[str, Any]]] = {}
        for part in load.parts:
            table = {key: brief(value) for key, value in vars(part).items()}
            tables.setdefault(type(part).__name__.lower(), []).append(table)
        return cls.checked(tables)

    def parts(self, periods: int) -> list[Part]:
        return [part for _, tables in self for table in tables for part in table.parts(periods)]


class TariffTable(Settings):
    floor: float = -1.0
    cap: float = 1.0
    step: float | None = None
    reference: str | None = None


class ScenarioFile(Settings):
    format: Annotated[int, BeforeValidator(_known_format)] = FORMAT
    description: str = ""
    periods: int = Field(ge=1, le=MAX_PERIODS)
    period_hours: float = Field(default=1.0, gt=0, le=1e4)
    seed: int = Field(default=0, ge=0)
    load: LoadTable | None = None
    tariff: TariffTable = Field(default_factory=TariffTable)
    agent: AgentSettings = Field(default_factory=AgentSettings)
    environment: EnvironmentSettings = Field(default_factory=EnvironmentSettings)
