"""How an operator holds a torch module, and runs it on any device and in any precision."""

import copy
import inspect
import threading
from contextlib import suppress
from typing import Any, Self
from weakref import WeakKeyDictionary

import torch
from torch import Tensor, nn

from pylops_dl.networks.weights import is_lent

#: An optional second argument is taken for the noise level if its name holds one of these.
_LEVEL_NAMES = ("sigma", "level", "std")
#: The shipped networks on other devices and in other precisions. They never change.
_COPIES: WeakKeyDictionary[nn.Module, dict[Any, nn.Module]] = WeakKeyDictionary()


class HoldsModule:
    """A part of the operators that run a module.

    Its copies for other devices and precisions are kept only while the user cannot reach the
    original, since torch does not say when a weight has been edited.
    """

    #: Whether a call puts other weights into the module, so that each thread needs its own.
    _swaps_weights = False

    def _hold(self, module: nn.Module, trainable: bool = False) -> None:
        if not isinstance(module, nn.Module):
            raise ValueError(f"module must be a torch.nn.Module, got {type(module).__name__}")
        # To copy a network takes as long as to run it on a small gather.
        self._network = module if trainable or is_lent(module) else frozen_copy(module)
        self._trainable = self._reachable = bool(trainable)
        self._placed: dict[tuple[Any, ...], nn.Module] = {}

    @property
    def module(self) -> nn.Module:
        """The network that runs: the operator's own frozen copy, or yours if it is trainable."""
        if not self._reachable:
            self.module = frozen_copy(self._network)
        return self._network

    @module.setter
    def module(self, module: nn.Module) -> None:
        self._network, self._reachable, self._placed = module, True, {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_placed": {}}

    def _snapshot(self, like: Tensor) -> Self:
        twin = copy.copy(self)
        if self._reachable:
            twin._hold(self._network)
        else:
            twin._placed = self._placed
        twin._module_for(like)  # a module cannot be moved inside a transform
        return twin

    def _module_for(self, x: Tensor, module: nn.Module | None = None) -> nn.Module:
        """The module, or another that the operator holds, on the device and in the type of `x`."""
        changing = self._reachable and (module is None or module is self._network)
        module, place = self._network if module is None else module, (x.device, x.dtype)
        key = (id(module), *place, threading.get_ident() if self._swaps_weights else None)
        if (found := self._placed.get(key)) is None:
            found = frozen_copy(module, *place) if self._swaps_weights else placed(module, x)
            if not changing:
                self._placed[key] = found
        return found


def placed(module: nn.Module, like: Tensor) -> nn.Module:
    """`module`, or a frozen copy of it if it is not on the device and in the type of `like`."""
    place, tensors = (like.device, like.dtype), [*module.parameters(), *module.buffers()]
    fits = all((t.device, t.dtype) == place for t in tensors if t.is_floating_point())
    if fits or not is_lent(module) or torch._C._are_functorch_transforms_active():
        return module if fits else frozen_copy(module, *place)
    copies = _COPIES.setdefault(module, {})
    return (
        copies[place] if place in copies else copies.setdefault(place, frozen_copy(module, *place))
    )


def frozen_copy(module: nn.Module, *place: Any) -> nn.Module:
    """A copy in evaluation mode that takes no gradients, on a device and in a type if given."""
    # ``weight_norm`` leaves a derived weight, which cannot be copied and is made anew in each call.
    derived = {
        id(value): value.detach()
        for layer in module.modules()
        for value in vars(layer).values()
        if isinstance(value, Tensor) and not value.is_leaf
    }
    with torch.inference_mode(False), torch.no_grad():
        frozen = copy.deepcopy(module, derived)
        with suppress(NotImplementedError):  # An exported module has one mode.
            frozen.eval()
        for weight in frozen.parameters():  # TorchScript has no ``requires_grad_``.
            weight.requires_grad_(False)
        return frozen.to(*place) if place else frozen


def level_argument(module: nn.Module) -> inspect.Parameter | None:
    """The argument by which `module` takes a noise level, if it has one."""
    if (schema := getattr(module.forward, "schema", None)) is not None:  # TorchScript
        arguments = [
            inspect.Parameter(
                "level" if not one.has_default_value() else one.name,
                inspect.Parameter.POSITIONAL_ONLY,
                default=one.default_value if one.has_default_value() else inspect.Parameter.empty,
                annotation=float if str(one.type) == "float" else Tensor,
            )
            for one in schema.arguments[1:]
        ]
    else:
        arguments = [*inspect.signature(module.forward).parameters.values()]
    if len(arguments) < 2 or (second := arguments[1]).kind > second.POSITIONAL_OR_KEYWORD:
        return None
    named = any(word in second.name for word in _LEVEL_NAMES)
    return second if named or second.default is second.empty else None
