"""What one of a run's aims puts on its page: a goal, a model, a cost bracket or the region."""

from dataclasses import dataclass, field

from pfl.arrays import Floats
from pfl.wording import counted
from scenarios.reports.run_record import RunRecord
from scenarios.reports.style import Picture


@dataclass(frozen=True, eq=False)
class Topic:
    """The `figures` show where the run ended, and the rest is for the replay.

    By the count of samples, `lessons` say what was known then, and `profiles` show it in kW.
    """

    figures: list[Picture]
    lessons: dict[int, str] = field(default_factory=dict)
    profiles: dict[int, Floats] = field(default_factory=dict)
    profile_name: str = ""


def lessons_at(count: int, run: RunRecord, topics: list[Topic]) -> list[str]:
    """What to say at one stop of a replay."""
    changed = "This response contradicts the earlier days: the load has changed. Starting again."
    lines = [changed] * (count in run.result.changes)
    lines += [topic.lessons[count] for topic in topics if count in topic.lessons]
    if lost := run.losses.count(count):
        lines.append(f"Then {counted(lost, 'day was', 'days were')} lost to missing readings.")
    return lines
