"""The up/down network as an operator."""

from collections.abc import Sequence
from typing import Any

from torch import Tensor

from pylops_dl.backend.checks import check_count
from pylops_dl.backend.gain import peak
from pylops_dl.backend.tiling import Tiling, even_size
from pylops_dl.networks.velocity import UpDownNet
from pylops_dl.networks.weights import Model, borrow
from pylops_dl.preconditioners.network import Network

__all__ = ["Upgoing"]

#: Samples in a tile, and the samples that tiles share in time.
_AREA, _TIME_OVERLAP = 2**19, 96
#: Samples below this share of the peak count as zeros.
_NEGLIGIBLE = 1e-20


class Upgoing(Network):
    """Keep the up-going waves: those that arrive earlier at higher trace numbers.

    The down-going waves are the input less the output. Between an
    :class:`~pylops_dl.operators.LMO` and its adjoint, it splits a gather at any boundary. An
    exactly flat event lies on the boundary, and half of it is kept.

    Parameters
    ----------
    dims
        Shape of the data, (..., trace, time). Leading axes are a batch.
    model
        A weights file or a torch module that returns the up-going waves; by default the shipped
        network.
    segment_x
        The most traces that the network sees at once.
    segment_overlap
        Traces that neighbouring segments share, and over which they are blended.
    time_axis
        The axis of `dims` that is time. Of the others, the last is the traces.
    dtype
        The type that PyLops' solvers give their work arrays.
    name
        Name in :func:`pylops.utils.describe.describe`.

    Notes
    -----
    The operator is nonlinear and has no adjoint; see :func:`linearize`.
    """

    def __init__(
        self,
        dims: Sequence[int],
        model: Model = None,
        *,
        segment_x: int = 1024,
        segment_overlap: int = 50,
        time_axis: int = -1,
        dtype: Any = "float32",
        name: str = "Up",
    ) -> None:
        self._segment = check_count("segment_x", segment_x)
        self._shared = check_count("segment_overlap", segment_overlap, minimum=0)
        module = borrow(model, expect=UpDownNet, default="updown")
        super().__init__(module, dims, time_axis=time_axis, dtype=dtype, name=name)
        self._max_samples = _AREA
        if segment_overlap >= segment_x < self._panel[0]:
            raise ValueError(
                f"segment_overlap must be less than segment_x, {segment_x}, got {segment_overlap}"
            )

    def _live(self, x: Tensor) -> Tensor:
        # Whether a modelled wavelet's tail underflows to zero must not depend on the units.
        return super()._live(x * (x.abs() > _NEGLIGIBLE * peak(x, (1, 2))))

    def _tiling(self, shape: Sequence[int]) -> Tiling:
        # Dip shows across traces, so tiles are as wide as allowed and short in time.
        traces = even_size(shape[1], self._segment, self._shared)
        samples = even_size(shape[2], max(_AREA // traces, 4 * _TIME_OVERLAP), _TIME_OVERLAP)
        return Tiling(shape, (1, traces, samples), (0, self._shared, _TIME_OVERLAP))
