"""The tables and keys of a scenario file."""

import re
from collections.abc import Container, Mapping
from dataclasses import replace
from os import PathLike
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from agent.options import AgentSettings
from environment.settings import EnvironmentSettings, Faults
from environment.street import StreetSettings
from environment.street.settings import USUAL_CARS
from environment.weather import WeatherSettings
from pfl.errors import InputError
from pfl.functions import FUNCTION_NAME, function_name
from pfl.goal import Profile
from pfl.limits import MAX_PART_PERIODS, MAX_PARTS, MAX_PERIODS
from pfl.loads.fleet import IDEAL
from pfl.loads.parts import Adjustable, Battery, Fixed, Function, Load, Part, Polytope
from pfl.loads.program import ProgramFile
from pfl.loads.program_plans import ProgramPlans
from pfl.loads.program_source import ProgramSource
from pfl.noise import Noise
from pfl.ranges import is_number
from pfl.settings import Settings
from scenarios.definition.fleet import FleetTable
from scenarios.definition.model_tables import FitTable
from scenarios.definition.part_table import PartTable
from scenarios.definition.plugins import Plugins

FORMAT = 1


def _bound(value: Any) -> Any:
    if isinstance(value, list | tuple) and value and all(map(is_number, value)):
        return [float(item) for item in value]
    if is_number(value):
        return float(value)
    raise ValueError(f"{value!r:.40} is not a bound. Give one number, or one for each period.")


def _known_format(value: Any) -> Any:
    if is_number(value) and value > FORMAT:
        raise ValueError(
            f"{value} is newer than this pfl-probe, which reads up to {FORMAT}. Upgrade pfl-probe."
        )
    return value


Format = Annotated[int, BeforeValidator(_known_format)]
Bound = Annotated[Any, PlainValidator(_bound)]


class SingleTable(PartTable):
    """With `repeat`, a list of bounds is a pattern that is repeated to fill the day."""

    kind: ClassVar[type]
    repeat: bool = False

    def parts(self, periods: int, period_hours: float) -> list[Part]:
        values = {key: value for key, value in self if key not in SingleTable.model_fields}
        for key, value in values.items():
            if self.repeat and isinstance(value, list) and key != "vertices":
                values[key] = np.resize(value, periods)
        return [self.kind(**values)]


class FixedTable(SingleTable):
    kind = Fixed
    power: Bound


class AdjustableTable(SingleTable):
    kind = Adjustable
    power_min: Bound
    power_max: Bound


class BatteryTable(SingleTable):
    kind = Battery
    power_min: Bound
    power_max: Bound
    energy_min: Bound = 0.0
    energy_max: Bound
    energy_initial: float = 0.0
    retention: float = 1.0
    efficiency_charge: float = 1.0
    efficiency_discharge: float = 1.0
    wear: float = 0.0
    quadratic_charge: float = 0.0
    quadratic_discharge: float = 0.0
    energy_value: float = 0.0
    energy_value_share: float = 0.0

    @model_serializer(mode="wrap")
    def _without_ideal_settings(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """An ideal battery's files then hold only the keys of the paper's model."""
        return {
            key: value for key, value in dump(self).items() if (key, value) not in IDEAL.items()
        }


class PolytopeTable(SingleTable):
    kind = Polytope
    vertices: list[list[float]]


class ProgramTable(PartTable):
    file: Annotated[str, BeforeValidator(lambda v: str(v) if isinstance(v, PathLike) else v)]
    power: list[str] | None = None

    def parts(self, periods: int, period_hours: float) -> list[Part]:
        return [ProgramFile(self.file, self.power)]


def _function_name(value: Any) -> Any:
    if not (isinstance(value, str) and FUNCTION_NAME.fullmatch(value)):
        raise ValueError(
            f"{value!r:.40} names no function. Give FILE:FUNCTION, as in rules:respond."
        )
    return value


class FunctionTable(PartTable):
    call: Annotated[str, BeforeValidator(_function_name)]

    def parts(self, periods: int, period_hours: float) -> list[Part]:
        return [Function(Plugins().function(self.call))]


class LoadTable(Settings):
    fixed: list[FixedTable] = Field(default_factory=list)
    adjustable: list[AdjustableTable] = Field(default_factory=list)
    battery: list[BatteryTable] = Field(default_factory=list)
    fleet: list[FleetTable] = Field(default_factory=list)
    polytope: list[PolytopeTable] = Field(default_factory=list)
    program: list[ProgramTable] = Field(default_factory=list)
    function: list[FunctionTable] = Field(default_factory=list)
    street: list[StreetSettings] = Field(default_factory=list)

    @model_validator(mode="after")
    def _names_fit_in_keys(self) -> Self:
        for kind, tables in self:
            names = [table.name for table in tables if table.name is not None]
            for place, name in enumerate(names):
                if (
                    not name
                    or name != name.strip()
                    or name.isdecimal()
                    or re.search(r"[.=\[]", name)
                ):
                    raise ValueError(
                        f"the name {name!r:.40} cannot stand in a key such as load.{kind}.NAME. "
                        "Give one that is not a number, with no '.', '=' or '[', and no space at "
                        "either end."
                    )
                if name.lower() in map(str.lower, names[:place]):
                    raise ValueError(f"two of load.{kind} are named {name!r:.40}. Rename one.")
        return self

    @classmethod
    def of(cls, load: Load) -> Self:
        """The tables of `load`, with a bound that never varies as one number."""

        def brief(value: Any) -> Any:
            array = np.asarray(value) + 0.0
            return (array[0] if array.ndim == 1 and not np.ptp(array) else array).tolist()

        load.check_region_is_known()
        tables: dict[str, list[dict[str, Any]]] = {}
        for part in load.parts:
            if isinstance(part, ProgramPlans):
                names = [part.source.statement.names[column] for column in part.columns]
                kind, table = "program", {"file": part.source.path.absolute(), "power": names}
            else:
                kind = type(part).__name__.lower()
                table = {key: brief(value) for key, value in vars(part).items()}
            tables.setdefault(kind, []).append(table)
        return cls.checked(tables)

    @property
    def tables(self) -> list[PartTable]:
        return [table for name, tables in self if name != "street" for table in tables]

    def batteries_on(self, day: int) -> list[int]:
        """For each battery of that day's load, its place among those of all days."""
        present = [table.present(day) for table in self.battery]
        for fleet in self.fleet:
            present += [fleet.present(day)] * fleet.count
        return [place for place, there in enumerate(present) if there]

    def loads(
        self,
        periods: int,
        period_hours: float,
        programs: Mapping[str, ProgramSource] | None = None,
        plugins: Plugins | None = None,
    ) -> dict[int, Load]:
        """The load on day 1, and from each day on which a part joins or leaves.

        `programs` has the files that are already read, by their names in the tables.
        """
        count = sum(fleet.count for fleet in self.fleet)
        if count > MAX_PARTS or count * periods > MAX_PART_PERIODS:
            most = min(MAX_PARTS, MAX_PART_PERIODS // periods)
            raise InputError(f"load.fleet has {count:,} batteries. Give at most {most:,}.")

        def read(part: Part) -> Part:
            if programs and isinstance(part, ProgramFile):
                return replace(part, file=programs[str(part.file)])
            if plugins and isinstance(part, Function):
                return Function(plugins.function(function_name(part.respond)))
            return part

        parts = [
            (table, read(part))
            for table in self.tables
            for part in table.parts(periods, period_hours)
        ]
        # All parts together first, so that an error names its part by its place in the file.
        none = [Fixed(0)] * bool(self.street or self.fleet)
        whole = Load(periods, [part for _, part in parts] or none, period_hours)
        days = {day for table in self.tables for day in (table.joins, table.leaves) if day}
        if not days:
            return {1: whole}
        # Checking a program takes solves, so each day's load shares the checked ones.
        checked = iter(whole.programs)
        parts = [
            (table, next(checked) if isinstance(part, ProgramFile) else part)
            for table, part in parts
        ]
        present = {
            day: [part for table, part in parts if table.present(day)] for day in sorted({1, *days})
        }
        return {
            day: Load(periods, there or [Fixed(0)], period_hours) for day, there in present.items()
        }


def without_names(settings: dict[str, Any], but: Container[str] = ()) -> dict[str, Any]:
    """Settings to compare with stored ones, as a name changes no result. `but` is in lower case."""
    if not settings.get("load"):
        return settings

    def matters(key: str, table: dict[str, Any]) -> bool:
        if key == "cars":
            # Earlier releases wrote out the usual share.
            return bool(table[key] != USUAL_CARS or table.get("sessions"))
        return key != "name" or str(table[key]).lower() in but

    load = {
        kind: [{key: v for key, v in table.items() if matters(key, table)} for table in tables]
        for kind, tables in settings["load"].items()
    }
    return settings | {"load": load}


class TariffTable(Settings):
    floor: float = -1.0
    cap: float = 1.0
    step: float | None = None
    band: float | None = None
    groups: int = 1
    price_periods: int | None = None
    tier_kw: float | None = None
    tier_price: float | None = None
    fee: float | None = None
    charges: Profile = None
    reference: str | None = None
    reference_days: int | None = Field(default=None, ge=1, le=10_000)


class ScenarioFile(Settings):
    format: Format = FORMAT
    description: str = ""
    periods: int = Field(ge=1, le=MAX_PERIODS)
    period_hours: float = Field(default=1.0, gt=0, le=1e4)
    day_starts: float = Field(default=0.0, ge=0, lt=24)
    timezone: str | None = None
    price_unit: str | None = None
    seed: int = Field(default=0, ge=0)
    load: LoadTable | None = None
    tariff: TariffTable = Field(default_factory=TariffTable)
    noise: Noise = Field(default_factory=Noise)
    faults: Faults = Field(default_factory=Faults)
    agent: AgentSettings = Field(default_factory=AgentSettings)
    environment: EnvironmentSettings = Field(default_factory=EnvironmentSettings)
    weather: WeatherSettings | None = None
    fit: FitTable | None = None

    def as_given(self, *, exclude_none: bool = False) -> dict[str, Any]:
        """The settings for a copy or a folder, which must know if `period_hours` is a guess."""
        guessed = None if self.hours_given else {"period_hours"}
        return self.model_dump(exclude=guessed, exclude_none=exclude_none)

    @property
    def hours_given(self) -> bool:
        return "period_hours" in self.model_fields_set

    @property
    def declared_noise(self) -> Noise:
        """What the agent is told, which need not be the noise that there is."""
        return self.noise if self.agent.noise is None else self.agent.noise
