"""Where a result came from, which decides what to do next."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pfl import Samples
from pfl.wording import command
from scenarios.definition.scenario import Scenario
from scenarios.storage.folder import RunFolder


@dataclass(frozen=True)
class Place:
    """A simulated run's folder, a campaign's, or a samples file that was audited with `options`.

    `samples` are given where their cost is to be shown.
    """

    kind: Literal["run", "campaign", "audit"]
    path: Path
    scenario: Scenario
    options: tuple[object, ...] = ()
    lost_days: int = 0
    samples: Samples | None = None

    @classmethod
    def of(cls, folder: RunFolder, shown_as: Path | None = None) -> "Place":
        kind: Literal["run", "campaign"] = "campaign" if folder.is_campaign() else "run"
        return cls(kind, shown_as or folder.path, folder.scenario(), (), folder.lost_days())

    def again(self, *settings: str) -> str:
        """The command that tries other `settings` on the same samples."""
        if self.scenario.settings.agent.noise is not None:
            # That table is then all that the agent is told.
            settings = tuple("agent." * text.startswith("noise.") + text for text in settings)
        keys = {text.split("=")[0] for text in settings}
        given = zip(self.options[::2], self.options[1::2], strict=True)
        pairs = [pair for pair in given if str(pair[1]).split("=")[0] not in keys]
        pairs += [("--set", text) for text in settings]
        tariff, steered = self.scenario.tariff, self.scenario.settings.agent.steers
        dated = steered or tariff.groups > 1 or RunFolder(self.path).pending_file.exists()
        if self.kind == "campaign" and dated:
            pairs.append(("--date", "DATE"))
        if self.kind == "campaign" and (steered or tariff.band is not None):
            pairs.append(("--around", "MARKET.csv"))
        if self.kind == "campaign":
            pairs += self.plugin_options
        verb = "ask" if self.kind == "campaign" else "audit"
        return command(verb, self.path, *(word for pair in pairs for word in pair))

    @property
    def plugin_options(self) -> list[tuple[str, str]]:
        """What a command needs in order to call the scenario's functions."""
        stems = dict.fromkeys(name.partition(":")[0] for name in self.scenario.function_names)
        return [("--plugin", f"{stem}.py") for stem in stems]

    def run_again(self, source: Path, *words: object) -> str:
        return command(
            "run", source, *words, *(word for one in self.plugin_options for word in one)
        )

    @property
    def samples_file(self) -> Path:
        return (
            self.path / "samples.csv" if self.kind != "audit" or self.path.is_dir() else self.path
        )
