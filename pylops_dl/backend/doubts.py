"""How a method says that its result is doubtful."""


class QualityWarning(UserWarning):
    """A result failed its own check. The message names the likely cause and what to try."""
