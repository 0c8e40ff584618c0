"""The account of what reading a file did to it."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Notes:
    """Sentences for the frame's ``attrs["notes"]``, and those of them that go into a warning."""

    every: list[str] = field(default_factory=list)
    unasked: list[str] = field(default_factory=list)

    def record(self, sentence: str) -> None:
        """Note a step that the user's options asked for."""
        self.every.append(sentence)

    def warn(self, sentence: str) -> None:
        """Note a step that the reader decided on."""
        self.every.append(sentence)
        self.unasked.append(sentence)
