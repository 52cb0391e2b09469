"""Removal of the random noise of a whole file."""

from typing import Any

from pylops_dl.backend import Array
from pylops_dl.backend.checks import check_positive
from pylops_dl.io.headers import Key
from pylops_dl.survey.gathers import ByGather
from pylops_dl.survey.job import NETWORK_BYTES, Source

__all__ = ["DenoiseJob"]


class DenoiseJob(ByGather):
    """Denoise every gather or section of a file.

    Parameters
    ----------
    source : str, os.PathLike or pylops_dl.io.TraceFile
        Any file that :func:`pylops_dl.io.open` takes.
    model : str, os.PathLike or torch.nn.Module, optional
        The network; by default the shipped one.
    noise_level : float, optional
        The noise's standard deviation; by default it is estimated in each gather.
    decimation : int, optional
        As in :func:`pylops_dl.denoise`.
    key, sort : str or int, optional
        How traces are grouped and ordered; see :func:`pylops_dl.io.gathers`.
    dt : float, optional
        Sample interval in seconds, in place of what the file states.
    """

    def __init__(
        self,
        source: Source,
        model: Any = None,
        *,
        noise_level: float | None = None,
        decimation: int | None = None,
        key: Key | None = "auto",
        sort: Key | None = None,
        dt: float | None = None,
    ) -> None:
        super().__init__(source, key, sort, dt)
        if noise_level is not None:
            noise_level = check_positive("noise_level", noise_level, allow_zero=True)
        self._model, self._level, self._side_inputs = model, noise_level, [model]
        self._options: dict[str, Any] = {} if decimation is None else {"decimation": decimation}

    def _process(self, data: Array, index: int) -> tuple[Any, None]:
        from pylops_dl.workflows.denoise import denoise

        return denoise(data, self._level, self._model, **self._options), None

    def _memory(self) -> float:
        return 4.5 * self._gather_bytes + NETWORK_BYTES

    def _load(self) -> None:
        from pylops_dl.networks.denoiser import DenoisingUNet
        from pylops_dl.networks.weights import load

        self._weights = load(self._model, expect=DenoisingUNet, default="denoiser")
        self._model = None if self._model is None else self._weights

    def _settings(self) -> Any:
        return self._weights, self._level, self._gathers, *self._options.values()
