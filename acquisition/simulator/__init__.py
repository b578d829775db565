"""A simulated participant. It proves that the loop works, and says nothing about real accuracy."""

from acquisition.simulator.behaviour import KINDS
from acquisition.simulator.head import DEFAULT_LABELS, cap_labels
from acquisition.simulator.participant import SimulatedParticipant

__all__ = ["DEFAULT_LABELS", "KINDS", "SimulatedParticipant", "cap_labels"]
