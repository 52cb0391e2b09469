"""The steps round the prediction that a raw line may need, and which of them were taken."""

from collections.abc import Collection
from dataclasses import dataclass, field

from pylops_dl.backend.checks import check_choice

STEPS = ("swell", "bad-traces", "balance", "direct", "dips", "spreading", "refine", "match")
#: The power of time that makes each kind of spreading two-dimensional.
SPREADINGS = {"2-D": 0.0, "3-D": 0.5}


@dataclass(frozen=True)
class Steps:
    """What may be done, and a record of what was."""

    skip: frozenset[str]
    #: The kind of spreading; None to find it from the data.
    spreading: str | None
    #: In a few words each, under the step's name.
    taken: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, skip: Collection[str] | None, spreading: str | None) -> "Steps":
        names = [skip] if isinstance(skip, str) else skip or ()
        skip = frozenset(check_choice("skip", name, STEPS) for name in names)
        if spreading is not None:
            check_choice("spreading", spreading, SPREADINGS)
            if "spreading" in skip:
                raise ValueError(f"spreading must be left out if it is skipped, got {spreading!r}")
        return cls(skip, "2-D" if "spreading" in skip else spreading)

    def allow(self, step: str) -> bool:
        return step not in self.skip
