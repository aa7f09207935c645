"""What rests on the prior: how the model of batteries has fared."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from agent.answers.record import Record
from agent.findings import Findings
from pfl.summary import Tone
from pfl.wording import amount, counted

ModelStatus = Literal["confirmed", "unconfirmed", "rejected"]

# A miss below this share of the power is the solver's.
_EXACT = 5e-7
_TONES: dict[ModelStatus, Tone] = {"confirmed": "done", "unconfirmed": "open", "rejected": "wrong"}


@dataclass(frozen=True, kw_only=True)
class ModelAnswer(Record):
    """The `prior` of a result. docs/reference/files.md has each field."""

    status: ModelStatus
    retention: list[float]
    rmse: float | None
    disagreement: float | None = None
    fresh_probes: int = 0

    @classmethod
    def of(cls, result: Findings) -> Self | None:
        return cls.from_dict(result.prior) if result.prior else None

    def to_dict(self) -> dict[str, Any]:
        statements = {
            "confirmed": f"The model predicted {self.fresh_probes} fresh probes; no fit found "
            "disagrees.",
            "unconfirmed": "The model is not yet confirmed on fresh probes.",
            "rejected": "The prior seems wrong: the search found no model that agrees with the "
            "samples.",
        }
        # In Python, what is not known yet has always been infinite.
        unknown = {
            key: math.inf for key in ("rmse", "disagreement") if getattr(self, key) == math.inf
        }
        return super().to_dict() | unknown | {"statement": statements[self.status]}

    @property
    def is_fitted(self) -> bool:
        return self.rmse is not None and self.rmse < math.inf

    @property
    def tone(self) -> Tone:
        return _TONES[self.status]

    def headline(self) -> str:
        kind = counted(len(self.retention), "battery", "batteries")
        return {
            "confirmed": f"A model of {kind} is confirmed: it predicted the last "
            f"{self.fresh_probes} probes before it saw them.",
            "unconfirmed": f"A model of {kind} fits so far, but is not yet confirmed on new "
            "probes.",
            "rejected": f"No model of {kind} was found that agrees with the samples.",
        }[self.status]

    def facts(self, result: Findings, model_file: Path | None) -> dict[str, str]:
        size = 0.0 if result.sure_range is None else float(abs(result.sure_range).max())
        rmse, where = self.rmse or 0.0, f", in {model_file}," if model_file else ""
        error = f"misses the readings by {amount(rmse)} kW (root mean square)"
        if rmse < _EXACT * size:
            error = "meets every reading"
        return {
            "Model": f"The best one{where} {error}. It rests on the prior, the settings' word on "
            "what kind of load this is: the samples alone do not prove it."
        }
