"""The fields of a recipe. Each description becomes a comment in the saved file."""

from typing import Any, Literal

from pydantic import ConfigDict, Field, field_validator

from pfl.limits import MAX_PERIODS
from pfl.settings import Settings


def _key(description: str, **limits: Any) -> Any:
    return Field(default=None, description=description, **limits)


class ChannelRecipe(Settings):
    """The values of a `column`, in the rows of a `block` or `where` other columns have labels.

    A file may lack the channel if `if_absent` says that it is 0 then, or that `others` of the
    same sign have its intervals, as a night register has those of a day register at weekends.
    """

    column: str
    sign: Literal[1, -1] = 1
    where: dict[str, str] = Field(default_factory=dict)
    block: str | None = None
    name: str | None = None
    if_absent: Literal["zero", "others"] | None = None


class FileRecipe(Settings):
    """How one download is read. What is None is left to detection."""

    model_config = ConfigDict(frozen=False)

    sheet: str | None = _key("The sheet of the workbook.")
    rows: str | None = _key("In JSON or XML, the path to the rows: keys joined by dots.")
    json_path: str | None = _key("Another name for rows.")
    fields: list[str] | None = _key("The paths to a row's values, in or around it.", min_length=1)
    start: str | None = _key("The time of the first numbered row, or the path to it.")
    step: str | None = _key("The length of a numbered row, such as PT15M, or the path to it.")
    position: str | None = _key("The path to a row's number. Without it, rows count in order.")
    header_row: int | None = _key("The last line of the header; 0 if there is none.", ge=0)
    last_row: int | None = _key("The last line of the table, where another follows it.", ge=1)
    where: dict[str, str] | None = _key("Only the rows with these values are read.")
    time_columns: list[str] | None = _key("The date and the time of day.", min_length=1)
    time_format: str | None = _key("How those columns read, joined by spaces (strptime codes).")
    end_column: str | None = _key("The time at which a row ends.")
    period_column: str | None = _key("The number of the hour or period within the day.")
    subperiod_column: str | None = _key("The number of the interval within that hour.")
    minute_column: str | None = _key("The minute within that hour.")
    first_period: Literal[0, 1] | None = _key("The number of a day's first period: 0 or 1.")
    period_minutes: int | None = _key("The length of a numbered period.", ge=1, le=1440)
    date_order: Literal["dmy", "mdy", "ymd"] | None = _key("The order in a date: dmy, mdy or ymd.")
    stamps: Literal["start", "end"] | None = _key(
        "Which end of its interval a time is: start or end."
    )
    file_timezone: str | None = _key("The zone of the file's times, whatever the file says.")
    decimal: Literal[".", ","] | None = _key("The decimal mark.")
    channels: list[ChannelRecipe] | None = _key(
        "The values: their sum, each times its sign.", min_length=1
    )
    column: str | None = _key("The column of values.")
    columns: list[str] | None = _key("The covariates: each a column, or NAME=COLUMN.", min_length=1)
    add: list[str] | None = _key("The columns or labels to add.")
    subtract: list[str] | None = _key("The columns or labels to subtract.")
    unit: str | None = _key("The unit of the readings, such as kW, kWh or 10kW.")
    readings: Literal["interval", "cumulative", "daily"] | None = _key(
        "What a value is: interval, cumulative (a register) or daily (reset each day)."
    )
    interval_minutes: float | None = _key("A day with longer intervals has lost rows.", gt=0)
    sum_over: str | None = _key("The column that names the customers, whose power is summed.")
    customers: int | None = _key("How many customers a download must have.", ge=1)
    groups: str | None = _key("The CSV file with each customer's group, relative to this file.")
    time_column: str | None = _key("The column of times, of several.")

    @field_validator("step", mode="before")
    @classmethod
    def _minutes_as_text(cls, step: object) -> object:
        return str(step) if isinstance(step, int) else step

    @property
    def path_to_rows(self) -> str:
        return self.rows or self.json_path or ""


class Recipe(Settings):
    timezone: str | None = _key("The zone of the days.")
    periods: int | None = _key("The number of periods a day.", ge=1, le=MAX_PERIODS)
    day_starts: float | None = _key("The hour at which a day starts.", ge=0, lt=24)
    price: FileRecipe | None = None
    meter: FileRecipe | None = None
    covariates: FileRecipe | None = None


class Draft(FileRecipe):
    """The recipe of the `price`, `meter` or `covariates` file while detection completes it.

    `pending` are the keys that could settle a refusal in the current stage, and `paths` says what
    a JSON or XML file holds.
    """

    role: str
    timezone: str | None = None
    periods: int | None = None
    day_starts: float = 0.0
    pending: tuple[str, ...] = ()
    paths: str = ""

    def settle(self, **found: object) -> None:
        """Take what was detected, where the recipe says nothing."""
        for key, value in found.items():
            if getattr(self, key) is None:
                setattr(self, key, value)

    def stated(self) -> dict[str, Any]:
        return self.model_dump(include=set(FileRecipe.model_fields), exclude_defaults=True)
