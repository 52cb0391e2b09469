"""Multi-dimensional convolution with a kernel held in the frequency domain."""

from pylops_dl.backend import Array, Constant, real_dtype
from pylops_dl.backend.spectral import Side, Spectrum, convolve
from pylops_dl.operators.base import Operator


class Convolution(Operator):
    """One matrix product a frequency: what MDC, SRME and interferometry are built on.

    Parameters
    ----------
    kernel
        The kernel's bins of `spectrum`, held as given. On the right it is (frequency, n, m) and
        maps (nv, n, time) to (nv, m, time). On the left it is (frequency, m, n) and maps
        (n, nv, time) to (m, nv, time).
    spectrum
        The transform. Its length decides whether anything wraps round.
    nv
        Size of the axis that the kernel does not touch.
    nt, nt_out
        Samples in the input and in the output (by default as many).
    side
        Which side of the product the kernel takes.
    time_first
        Put time on the first axis of input and output, as PyLops does.
    """

    #: Whether the kernel is to be conjugated, and a factor on each of its frequencies.
    _conj: bool = False
    _factor: Constant | None = None

    def __init__(
        self,
        kernel: Array,
        spectrum: Spectrum,
        nv: int,
        nt: int,
        nt_out: int | None = None,
        *,
        side: Side = "right",
        time_first: bool = False,
        name: str = "C",
    ) -> None:
        self._kernel, self._spectrum = Constant(kernel), spectrum
        self._side: Side = side
        self._time_first = time_first
        self._nt, self._nt_out = nt, nt if nt_out is None else nt_out
        _, rows, columns = kernel.shape
        traces = [(nv, rows), (nv, columns)] if side == "right" else [(columns, nv), (rows, nv)]
        dims, dimsd = (
            (n, *shape) if time_first else (*shape, n)
            for shape, n in zip(traces, (self._nt, self._nt_out), strict=True)
        )
        super().__init__(dtype=real_dtype(kernel), dims=dims, dimsd=dimsd, name=name)

    def _forward(self, x: Array) -> Array:
        return self._convolve(x, self._nt_out, adjoint=False)

    def _backward(self, y: Array) -> Array:
        return self._convolve(y, self._nt, adjoint=True)

    def _convolve(self, x: Array, nt: int, adjoint: bool) -> Array:
        return convolve(
            self._kernel.like(x),
            x,
            self._spectrum,
            nt,
            side=self._side,
            adjoint=adjoint,
            time_first=self._time_first,
            conj=self._conj,
            factor=self._factor and self._factor.like(x),
        )
