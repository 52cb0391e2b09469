"""Multi-dimensional deconvolution."""

import math

import numpy as np
from pylops import LinearOperator

from pylops_dl.backend import Array, asarray_like, namespace, pad, real_dtype, to_numpy
from pylops_dl.backend.checks import check_array, check_count, check_positive
from pylops_dl.backend.gain import nonzero, peak
from pylops_dl.backend.spectral import Spectrum, matmul
from pylops_dl.operators.base import Operator
from pylops_dl.operators.mdc import MDC
from pylops_dl.solvers.inversion.krylov import fcgls

__all__ = ["mdd"]

_SAMPLED_FREQUENCIES = 16  # that the default damping is chosen on


def mdd(
    G: Array,
    d: Array,
    dt: float = 0.004,
    dr: float = 1.0,
    twosided: bool = True,
    damp: float | None = None,
    *,
    nfmax: int | None = None,
    add_negative: bool = True,
    causality_precond: bool = False,
    preconditioner: LinearOperator | None = None,
    niter: int = 30,
    show: bool = False,
) -> Array:
    r"""Multi-dimensional deconvolution, with the layout and scaling of PyLops' ``MDD``.

    Each frequency is solved directly. A constraint couples the frequencies, and is solved by
    conjugate gradients with :class:`~pylops_dl.operators.MDC`.

    Parameters
    ----------
    G
        Kernel (ns, nr, nt).
    d
        Data (ns, nv, nt), or (ns, nt) for one virtual source.
    dt, dr
        Time and receiver intervals.
    twosided
        The model holds negative and positive times, with zero at its centre.
    damp
        The damping :math:`\epsilon`, as PyLops passes it to LSQR. By default it follows the
        noise in `d`: the value of greatest marginal likelihood, with a margin.
    nfmax
        Use only this many of the lowest frequencies.
    add_negative
        With `twosided`: `G` and `d` start at time zero. Otherwise they are two-sided already.
    causality_precond
        Constrain a two-sided model to be zero at negative times.
    preconditioner
        A linear constraint :math:`P`, such as a time window or reciprocity, whose output has the
        model's size and layout.
    niter
        Iterations of a constrained solve.
    show
        Show the progress of a constrained solve.

    Returns
    -------
    array
        The model (nr, nv, time), without ``nv`` if `d` has none. It has ``2 nt - 1`` samples if
        negative times were added, and ``nt`` otherwise.

    Notes
    -----
    The model minimises :math:`\|d - \mathrm{MDC}\,m\|^2 + \epsilon^2 \|m\|^2`. With
    :math:`A = \sqrt{n_t}\,\Delta t\,\Delta r\,G(f)`, that is

    .. math:: m(f) = (A^H A + \epsilon^2 I)^{-1} A^H d(f).

    Damping too small for the precision of `d` is raised to what it can resolve. Under a
    constraint :math:`m = P z`, and the damping is on :math:`z`.
    """
    G = check_array("G", G, ndim=3, axes="(ns, nr, time)")
    d = check_array("d", d)
    xp, (ns, nr, nt) = namespace(d), G.shape
    if d.ndim not in (2, 3) or (d.shape[0], d.shape[-1]) != (ns, nt):
        raise ValueError(f"d must have shape ({ns}, nv, {nt}) or {(ns, nt)}, got {tuple(d.shape)}")
    n = 2 * nt - 1 if twosided and add_negative else nt
    if twosided and n % 2 == 0:
        raise ValueError(f"G must have an odd number of samples if it is two-sided, got {nt}")
    count = n // 2 + 1 if nfmax is None else min(check_count("nfmax", nfmax), n // 2 + 1)
    spectrum, shape = Spectrum(n, 0, count), (nr, *d.shape[1:-1], n)

    # Both sides are scaled to a peak of one, so that their squares stay in range.
    G, d = asarray_like(G, d), xp.reshape(d, (ns, -1, nt))
    size_G, size_d = nonzero(peak(G)), nonzero(peak(d))
    kernel, d = spectrum.forward(G / size_G), d / size_d
    scale = size_G * (math.sqrt(n) * check_positive("dt", dt) * check_positive("dr", dr))
    spectra = spectrum.forward(d)
    if damp is None:
        damping = asarray_like(np.full((1, 1, 1), _likely_damping(kernel, spectra)), d)
    else:
        damping = check_positive("damp", damp, allow_zero=True) / scale

    causal = twosided and causality_precond
    if causal or preconditioner is not None:
        Op = MDC(kernel, n, d.shape[1], twosided=twosided, prescaled=True)
        m = _solve_constrained(Op, d, damping, causal, preconditioner, niter, show)
    else:
        spectra = _solve(kernel, spectra, damping)
        centre = spectrum.delay(n // 2 if twosided else 0)[:, None, None]
        m = spectrum.inverse(spectra * asarray_like(centre, d), n)
    return xp.reshape(m * (size_d / scale), shape)


def _likely_damping(kernel: Array, data: Array) -> float:
    """The ratio of white noise to a white model under which `data` are likeliest, with a margin.

    It takes singular values at a few frequencies, spread evenly through the kernel's amplitude.
    """
    xp = namespace(kernel)
    strength = np.cumsum(to_numpy(xp.sum(xp.abs(kernel), axis=(1, 2))))
    if not strength[-1]:
        return 1.0
    shares = (np.arange(_SAMPLED_FREQUENCIES) + 0.5) / _SAMPLED_FREQUENCIES
    bins = np.unique(np.searchsorted(strength, shares * strength[-1]))
    A, d = (to_numpy(xp.take(x, asarray_like(bins, x), axis=0)) for x in (kernel, data))
    U, s, _ = np.linalg.svd(A)
    energy = (np.abs(U.conj().swapaxes(1, 2) @ d) ** 2).sum(-1).ravel()
    s = np.pad(s, [(0, 0), (0, A.shape[1] - s.shape[1])]).ravel().astype(float)
    candidates = s.max() * np.geomspace(1e-5, 0.1, 41)
    variance = s**2 + candidates[:, None] ** 2
    cost = np.log((energy / variance).mean(1) + 1e-300) + np.log(variance).mean(1)
    likeliest = candidates[cost.argmin()]
    # Real models lie where the kernel is strong, so more is better while it spares that part.
    return float(np.clip(0.02 * s.max(), 1.5 * likeliest, 8 * likeliest))


def _solve(kernel: Array, data: Array, damping: Array) -> Array:
    """Damped least squares at each frequency, through the smaller of the two Gram matrices."""
    xp, (_, ns, nr) = namespace(kernel), kernel.shape
    gram = matmul(kernel, kernel, adjoint_a=ns >= nr, adjoint_b=ns < nr)
    norm = nonzero(peak(xp.linalg.vector_norm(gram, axis=(1, 2), keepdims=True)))
    ridge = xp.maximum(damping**2, 32 * float(np.finfo(real_dtype(data)).eps) * norm)
    gram = gram + ridge * asarray_like(np.eye(min(ns, nr)), kernel)
    if ns >= nr:
        return xp.linalg.solve(gram, matmul(kernel, data, adjoint_a=True))
    return matmul(kernel, xp.linalg.solve(gram, data), adjoint_a=True)


class _Constrained(Operator):
    """``[MDC C P; damping]``, where `C` keeps positive times if `causal`."""

    def __init__(self, Op: MDC, damping: Array, causal: bool, P: LinearOperator | None) -> None:
        n, nr, nv = Op.dims
        if P is not None and P.shape[0] != Op.shape[1]:
            raise ValueError(
                f"preconditioner must give a model of shape {(nr, nv, n)}, got {P.dimsd}"
            )
        self._Op, self._P, self._damping = Op, P, damping[0, 0, 0]
        self._window = 1.0 * (np.arange(n) >= causal * (n // 2))
        size = Op.shape[1] if P is None else P.shape[1]
        super().__init__(dtype=Op.dtype, dims=(size,), dimsd=(Op.shape[0] + size,))

    def model(self, z: Array) -> Array:
        """The time-last model that `z` stands for."""
        n, nr, nv = self._Op.dims
        m = z if self._P is None else asarray_like(self._P.matvec(z), z)
        return namespace(z).reshape(m, (nr, nv, n)) * asarray_like(self._window, z)

    def _forward(self, x: Array) -> Array:
        xp = namespace(x)
        m = xp.reshape(xp.moveaxis(self.model(x), -1, 0), (-1,))
        return xp.concat([self._Op.matvec(m), self._damping * x])

    def _backward(self, y: Array) -> Array:
        xp, split = namespace(y), self._Op.shape[0]
        m = xp.moveaxis(xp.reshape(self._Op.rmatvec(y[:split]), self._Op.dims), 0, -1)
        m = xp.reshape(m * asarray_like(self._window, y), (-1,))
        z = m if self._P is None else asarray_like(self._P.rmatvec(m), y)
        return z + self._damping * y[split:]


def _solve_constrained(
    Op: MDC,
    d: Array,
    damping: Array,
    causal: bool,
    P: LinearOperator | None,
    niter: int,
    show: bool,
) -> Array:
    xp, system = namespace(d), _Constrained(Op, damping, causal, P)
    y = xp.reshape(xp.moveaxis(d, -1, 0), (-1,))  # time-first: its zero padding comes last
    y = pad(y, [(0, system.shape[0] - y.shape[0])])
    return system.model(fcgls(system, y, niter=niter, memory=1, show=show).x)
