"""A node with `ingress` spends link time on what it drops, so only the rest can be shared."""

from .recording import Recording
from .window import Window


def take_off_drops(recording: Recording) -> None:
    """Notes for each phase what was left. A flood is not charged in full, so more may be sent."""
    for phase in recording.plan.phases:
        window = Window.of_phases(recording, [phase])
        for node in recording.plan.nodes:
            used, sent = window.utilisation_with_drops(node.name), window.utilisation(node.name)
            if used and sent:
                left = recording.parts_left.setdefault(phase.start_s, {})
                left[node.name] = min(max(1 - (used - sent), sent), 1)
