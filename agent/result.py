"""A result: its findings, and the forms that they can be given."""

from dataclasses import dataclass

from agent.blocks import What, block_of
from agent.findings import Findings, Status, plain
from pfl.blocks.block import Block

__all__ = ["Result", "Status", "plain"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Findings):
    """A verdict with its evidence, in kW. docs/reference/files.md has each field."""

    def block(self, what: What = "inner") -> Block:
        """The "inner" set, the "outer" set or the "model", to add to an optimisation problem."""
        return block_of(self, what)
