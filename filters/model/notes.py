"""What a result says besides its numbers."""

from typing import Any, Literal

Topic = Literal[
    "assumed", "loose", "given up", "speed", "band", "estimate", "input", "kept", "time"
]


class Note(str):
    """A sentence for the user. Its `topic` is for programs, which should not read the text."""

    topic: Topic

    def __new__(cls, topic: Topic, text: str) -> "Note":
        note = super().__new__(cls, text)
        note.topic = topic
        return note

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.topic, str(self)


def about(notes: tuple[str, ...], *topics: Topic) -> tuple[str, ...]:
    """Return the notes on some topics."""
    return tuple(note for note in notes if getattr(note, "topic", None) in topics)
