"""Passes of a network side by side on the CPU, each with its share of torch's threads.

Torch's threads wait for each other after every small step, and share little but the convolutions.
"""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache

import torch
from threadpoolctl import ThreadpoolController
from torch import Tensor, nn

_MOST = 4  # each lane holds the activations of a pass
_SMALLEST = 1 << 13  # samples in a pass that repay a thread


@cache
def _openmp() -> ThreadpoolController:
    """Under this runtime a limit holds for the thread that sets it, and for no other."""
    return ThreadpoolController().select(prefix="libgomp")


def count_for(module: nn.Module, x: Tensor) -> int:
    """How many passes of `module` over arrays like `x` may run at once."""
    # Torch keeps what it knows of derivatives and of its modes in the calling thread.
    plain = (
        type(x) is Tensor
        and x.is_cpu
        and not any(t.requires_grad for t in (x, *module.parameters()))
        and not torch._C._are_functorch_transforms_active()
        and torch.autograd.forward_ad.unpack_dual(x).tangent is None
        and not (torch.is_autocast_enabled("cpu") or torch.jit.is_tracing())
    )
    usable = plain and x.numel() >= _SMALLEST and _openmp().lib_controllers
    return min(torch.get_num_threads(), _MOST) if usable else 1


def side_by_side(
    run: Callable[[Tensor], Tensor], inputs: Iterable[Tensor], lanes: int
) -> Iterator[Tensor]:
    """``map(run, inputs)``, with at most `lanes` running and one more waiting."""
    if lanes <= 1:
        yield from map(run, inputs)
        return
    share, inputs = torch.get_num_threads() // lanes, iter(inputs)

    def limit() -> None:
        torch.get_num_threads()  # or torch's first call in this thread would undo the limit
        _openmp().limit(limits=share)

    with ThreadPoolExecutor(lanes, initializer=limit) as pool:
        jobs: deque[Future[Tensor]] = deque()
        while True:
            jobs += (pool.submit(run, x) for x in itertools.islice(inputs, lanes + 1 - len(jobs)))
            if not jobs:
                return
            yield jobs.popleft().result()
