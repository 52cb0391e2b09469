"""The weights that undo those on an operator's rows, found from the operator and its data."""

import numpy as np

from pylops_dl.backend.smoothing import moving_average

#: Models of random signs that an operator is given, and the rows over which their powers are
#: averaged unless they agree.
PROBES, _AROUND = 6, 65
#: Averaged norms that are within the first factor of the strong rows' differ by chance. Past the
#: second, they are evened out in full.
_CHANCE = (1.5, 2.2)
_WEAKEST = 1e-3  # of the strong rows' norm: to raise a weaker row would raise its rounding
_SAME = 1e-3  # relative: norms that differ by rounding alone
#: The roughness of data follows their rows' norms, or does not, as its power of them passes these.
_FOLLOWS = (0.2, 0.7)
#: Rows hold noise as their roughness passes these shares of that of white noise.
_ROUGH = (0.2, 0.4)
_ORDER, _WHITE_GAIN = 4, 70**0.5  # of a difference that takes out the signal; its gain on noise


def agree(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two responses to random signs have the same sizes, so that each row is one sample."""
    return bool(np.abs(np.abs(first) - np.abs(second)).max() <= _SAME * np.abs(first).max())


def row_weights(responses: list[np.ndarray], y: np.ndarray) -> np.ndarray | None:
    """Weights of at least one that give all rows the same norm; ``None`` if they have it.

    `responses` are the operator's to models of random signs. Weak rows stay weak as far as the
    noise in `y` is as strong in them as in the others, since it then came in after the weights.
    """
    sizes = np.abs(responses).astype(float)
    if not sizes.any():
        return None
    powers, exact = np.mean((sizes / sizes.max()) ** 2, 0), agree(*responses[:2])
    live = powers > (_SAME * _WEAKEST) ** 2
    powers = powers[live] if exact else moving_average(powers[live], _AROUND)
    strong = powers.max() if exact else np.quantile(powers, 0.9)
    weakness = np.log(np.clip(strong / powers, 1, _WEAKEST**-2)) / 2
    if not exact:
        weakness *= np.interp(weakness, np.log(_CHANCE), (0, 1))
    if weakness.max() <= _SAME:
        return None
    weights = np.ones(len(y))
    weights[live] = np.exp(weakness * _share_to_undo(weakness, y[live]))
    return weights


def _share_to_undo(weakness: np.ndarray, y: np.ndarray) -> float:
    """One, unless the weak rows are rough and their roughness does not fall with their norm."""
    if len(y) <= 2 * _ORDER or not y.any():
        return 1.0
    y, inner = y / np.abs(y).max(), slice(_ORDER // 2, -_ORDER // 2)
    rough, weakness, y = np.abs(np.diff(y, _ORDER)) / _WHITE_GAIN, weakness[inner], y[inner]
    spread, weak = weakness - weakness.mean(), weakness > weakness.mean()
    if not (y[weak].any() and rough.any()):
        return 1.0
    slope = -spread @ np.log(rough + 1e-4 * rough.mean()) / (spread @ spread)
    noisy = np.interp(rough[weak].mean() / np.abs(y[weak]).mean(), _ROUGH, (0, 1))
    return float(1 - noisy * (1 - np.interp(slope, _FOLLOWS, (0, 1))))
