"""Where a result came from, which decides what to do next."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pfl import Samples
from scenarios.storage.folder import RunFolder
from scenarios.wording import command


@dataclass(frozen=True)
class Place:
    """A simulated run's folder, a campaign's, or a samples file that was audited with `options`.

    `samples` are given where their cost is to be shown.
    """

    kind: Literal["run", "campaign", "audit"]
    path: Path
    options: tuple[object, ...] = ()
    lost_days: int = 0
    samples: Samples | None = None

    @classmethod
    def of(cls, folder: RunFolder, shown_as: Path | None = None) -> "Place":
        lost = sum(event.get("event") == "incomplete" for event in folder.events())
        return cls("campaign" if folder.is_campaign() else "run", shown_as or folder.path, (), lost)

    def again(self, *settings: str) -> str:
        """The command that tries other `settings` on the same samples."""
        changes = [word for setting in settings for word in ("--set", setting)]
        verb = "ask" if self.kind == "campaign" else "audit"
        return command(verb, self.path, *self.options, *changes)

    @property
    def samples_file(self) -> Path:
        return (
            self.path / "samples.csv" if self.kind != "audit" or self.path.is_dir() else self.path
        )
