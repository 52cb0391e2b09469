"""Running the finest level of a U-Net on some traces at a time.

On a CPU and a whole gather, its large arrays would cost more in fresh memory than in arithmetic.
"""

from collections.abc import Callable

from torch import Tensor

from pylops_dl.backend.devices import on_host

_STRIP = 2**17  # samples


def in_strips(function: Callable[..., Tensor], width: int, reach: int, *fields: Tensor) -> Tensor:
    """A `function` that sees `reach` groups of `width` traces to either side.

    Each field has a whole number of rows for a group, and the last one a row for each trace.
    """
    nx, nt = fields[-1].shape[2:]
    groups, step = nx // width, max(_STRIP // (width * nt), 8 * reach)
    if groups <= step or not on_host(fields[-1]):
        return function(*fields)

    def rows(x: Tensor, count: int, start: int, stop: int) -> Tensor:
        return x[:, :, start * x.shape[2] // count : stop * x.shape[2] // count]

    for start in range(0, groups, step):
        first, last = max(start - reach, 0), min(start + step + reach, groups)
        out = function(*(rows(x, groups, first, last) for x in fields))
        if start == 0:
            batch, channels, height, length = out.shape
            whole = out.new_empty(batch, height * groups // last, length, channels).movedim(3, 1)
        part = rows(out, last - first, start - first, start + step - first)
        rows(whole, groups, start, start + step).copy_(part)
    return whole
