"""Weights files: ``safetensors``, with metadata that says how to rebuild the network."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar, TypeAlias
from weakref import WeakSet

import safetensors
import safetensors.torch
import torch
from torch import nn
from torch.overrides import TorchFunctionMode

from pylops_dl.backend.checks import check_count
from pylops_dl.backend.files import atomic_path

__all__ = ["load", "save"]

FORMAT_VERSION = 1
SHIPPED = Path(__file__).with_name("shipped")
#: Tensors under this prefix are a checkpoint's training state, not the network's.
STATE = "state/"
_KEPT: dict[tuple[str, bool], tuple[tuple[Any, bytes], nn.Module]] = {}
_LENT: WeakSet[nn.Module] = WeakSet()

PathLike: TypeAlias = str | os.PathLike[str]
#: What ``model=`` takes: the shipped weights (``None``), a weights file, or a module.
Model: TypeAlias = nn.Module | PathLike | None


class Architecture(nn.Module):
    """A network that a weights file can name.

    A subclass passes its constructor's arguments, as JSON values, to this constructor.
    """

    _known: ClassVar[dict[str, type["Architecture"]]] = {}
    #: Every spatial size of the input must be a multiple of this.
    multiple: int = 1

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        Architecture._known[cls.__name__] = cls

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        #: The arguments that rebuild the network.
        self.settings = settings
        #: How the weights were trained.
        self.recipe: dict[str, Any] = {}


class _OwnGenerator(TorchFunctionMode):
    """Gives a generator to this thread's random draws. Torch's own is shared by all threads."""

    _DRAWS = frozenset({"rand", "randn", "randint", "randperm", "normal", "normal_", "uniform_"})

    def __init__(self, seed: int) -> None:
        super().__init__()
        self._generator = torch.Generator().manual_seed(seed)

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        kwargs = dict(kwargs or {})
        draws = "generator" in kwargs or getattr(func, "__name__", "") in self._DRAWS
        if draws and kwargs.get("generator") is None:
            kwargs["generator"] = self._generator
        return func(*args, **kwargs)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Draw a network's first weights from `seed`, on the CPU, whatever other threads draw."""
    with _OwnGenerator(check_count("seed", seed, minimum=0)), torch.device("cpu"):
        yield


def save(module: nn.Module, path: PathLike, *, recipe: dict[str, Any] | None = None) -> None:
    """Write one of this package's networks to `path`, completely or not at all.

    Parameters
    ----------
    module
        The network.
    path
        The ``.safetensors`` file to write.
    recipe
        JSON values that say how it was trained; by default the module's own ``recipe``.

    Returns
    -------
    None
        :func:`load` opens the file.
    """
    if not isinstance(module, Architecture):
        raise ValueError(
            f"module must be one of pylops_dl's networks, got {type(module).__name__}; "
            "save other modules with safetensors.torch.save_model"
        )
    write(path, module, module.recipe if recipe is None else recipe, {})


def load(model: Model, *, expect: type[nn.Module] | None = None, default: str | None = None) -> Any:
    """Open a network, on the CPU and in evaluation mode. Nothing is unpickled.

    Parameters
    ----------
    model
        A weights file or checkpoint, or the name of a shipped network: ``"updown"``,
        ``"enhancer"``, ``"enhancer3d"``, ``"blur"``, ``"generator"``, ``"denoiser"``,
        ``"recorded"``, ``"impedance"``, ``"fan"``, ``"subtractor"`` or ``"aliases"``.
        A module is returned as it is.
    expect
        Refuse a network of this package that is not of this class.
    default
        The shipped network to open if `model` is ``None``.

    Returns
    -------
    torch.nn.Module
        The network, with its ``settings`` and training ``recipe`` as attributes.
    """
    source = default if model is None else model
    if isinstance(source, nn.Module):
        module, label = source, "model"
    elif isinstance(source, str | os.PathLike):
        shipped = SHIPPED / f"{source}.safetensors"
        is_name = isinstance(source, str) and source.isidentifier() and shipped.is_file()
        module, label = _build(shipped if is_name else source), str(source)
    else:
        raise ValueError(f"model must be a weights file or a torch module, got {model!r}")
    if expect is not None and isinstance(module, Architecture) and not isinstance(module, expect):
        raise ValueError(
            f"{label} holds the wrong kind of network: "
            f"expected {expect.__name__}, got {type(module).__name__}"
        )
    return module


def borrow(model: Model, *, expect: type[nn.Module], default: str) -> Any:
    """`load` for a caller that only reads the network, which is frozen and opened once.

    The default is kept, and so is the last file given in its place, until its bytes change.
    """
    is_file = isinstance(model, str | os.PathLike) and Path(model).is_file()
    if model is not None and not is_file:
        return load(model, expect=expect)
    content = Path(model).read_bytes() if is_file else b""  # type: ignore[arg-type]
    kept = _KEPT.get((default, is_file))
    if kept is None or kept[0] != (model, content):
        with torch.inference_mode(False), torch.device("cpu"):
            module = load(model, expect=expect, default=default).requires_grad_(False)
        _LENT.add(module)
        kept = _KEPT[default, is_file] = (model, content), module
    return kept[1]


def is_lent(module: nn.Module) -> bool:
    """Whether others `borrow` this very network, so that it must not be changed."""
    return module in _LENT


def write(
    path: PathLike, module: nn.Module, recipe: dict[str, Any], state: dict[str, torch.Tensor]
) -> None:
    """Write `module`, and with it the training `state` if this is a checkpoint."""
    tensors = module.state_dict() | {STATE + key: value for key, value in state.items()}
    metadata = {
        "format": "pylops_dl",
        "format_version": str(FORMAT_VERSION),
        "architecture": type(module).__name__,
        "settings": json.dumps(getattr(module, "settings", {})),
        "recipe": json.dumps(recipe),
    }
    packed = {key: value.detach().cpu().contiguous().clone() for key, value in tensors.items()}
    metadata["sha256"] = _checksum(packed)
    with atomic_path(path) as scratch:
        scratch.write_bytes(safetensors.torch.save(packed, metadata))


def read(path: PathLike) -> tuple[dict[str, Any], dict[str, torch.Tensor], dict[str, torch.Tensor]]:
    """The metadata, the network's tensors and the training state in a file."""
    if not Path(path).is_file():
        raise FileNotFoundError(f"there is no weights file {path}")
    try:
        with safetensors.safe_open(path, "pt") as file:
            metadata: dict[str, Any] = dict(file.metadata() or {})
            tensors = {key: file.get_tensor(key).clone() for key in file.keys()}  # noqa: SIM118
    except safetensors.SafetensorError as error:
        raise ValueError(f"{path} is damaged or is not a safetensors file: {error}") from error
    if metadata.get("format") != "pylops_dl":
        raise ValueError(f"{path} is a safetensors file that pylops_dl did not write")
    if metadata.get("format_version") != str(FORMAT_VERSION):
        raise ValueError(
            f"{path} has format version {metadata.get('format_version')}, and this release reads "
            f"version {FORMAT_VERSION}: upgrade pylops_dl"
        )
    try:
        metadata |= {key: json.loads(metadata[key]) for key in ("settings", "recipe")}
    except (KeyError, ValueError) as error:
        raise ValueError(f"{path} is damaged: its metadata cannot be read") from error
    intact = "sha256" not in metadata or metadata["sha256"] == _checksum(tensors)
    state = {k.removeprefix(STATE): tensors.pop(k) for k in list(tensors) if k.startswith(STATE)}
    if not all(tensor.isfinite().all() for tensor in tensors.values()):
        raise ValueError(f"{path} is damaged: it holds NaN or infinite weights")
    if not intact:
        raise ValueError(f"{path} is damaged: its tensors do not match its sha256 checksum")
    return metadata, tensors, state


def _checksum(tensors: dict[str, torch.Tensor]) -> str:
    """That of the tensors' bytes, in the order of their names."""
    digest = hashlib.sha256()
    for name in sorted(tensors):
        digest.update(tensors[name].reshape(-1).view(torch.uint8).numpy().data)
    return digest.hexdigest()


def _build(path: PathLike) -> Architecture:
    metadata, tensors, _ = read(path)
    name = metadata.get("architecture")
    if name not in Architecture._known:
        raise ValueError(f"{path} holds a network that this release does not know: {name!r}")
    try:
        with seeded(0):  # opening a file leaves the user's seed alone
            module = Architecture._known[name](**metadata["settings"])
        module.load_state_dict(tensors)
    except (TypeError, ValueError, RuntimeError) as error:
        raise ValueError(f"{path} is damaged: its weights do not fit a {name}") from error
    module.recipe = metadata["recipe"]
    return module.eval()
