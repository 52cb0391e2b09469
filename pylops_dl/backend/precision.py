"""Half precision for the inner layers of the U-Nets, where the user asks for it."""

import os
from collections.abc import Callable

import torch
from torch import Tensor

SWITCH = "PYLOPS_DL_BFLOAT16"


def perhaps_halved(layers: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    """``layers(x)``, computed in bfloat16 if `SWITCH` is set, `x` is single, and it is quicker."""
    if not (_asked() and x.dtype == torch.float32 and x.device.type == "cpu" and native_bfloat16()):
        return layers(x)
    with torch.autocast("cpu", torch.bfloat16):
        return layers(x.bfloat16()).float()


def native_bfloat16() -> bool:
    """Whether the CPU multiplies in bfloat16. Others emulate it, many times more slowly."""
    return bool(torch.cpu._is_avx512_bf16_supported())


def _asked() -> bool:
    if (value := os.environ.get(SWITCH) or "0") not in ("0", "1"):
        raise ValueError(f"the environment variable {SWITCH} must be 0 or 1, got {value!r}")
    return value == "1"
