"""The tasks that a participant sees. The names here are what a lab's own paradigm builds on."""

from bci_desk.protocols.schema import Table
from paradigms.decision.protocol import DecisionProtocol
from paradigms.decision.task import DecisionTask, Showing, Stimulus
from paradigms.task import balanced

__all__ = ["DecisionProtocol", "DecisionTask", "Showing", "Stimulus", "Table", "balanced"]
