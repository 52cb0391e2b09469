"""Multi-dimensional deconvolution."""

import math
from collections.abc import Sequence

import numpy as np
from pylops import LinearOperator
from pylops.optimization.callback import Callbacks

from pylops_dl.backend import Array, asarray_like, device, namespace, pad, real_dtype, to_numpy
from pylops_dl.backend.checks import check_array, check_count, check_positive
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import nonzero, peak
from pylops_dl.backend.spectral import Spectrum, matmul, solve_positive
from pylops_dl.operators.algebra import apply
from pylops_dl.operators.base import Operator
from pylops_dl.operators.mdc import MDC
from pylops_dl.solvers.base import Iterative
from pylops_dl.solvers.inversion.base import norm
from pylops_dl.solvers.inversion.krylov import FCGLS

__all__ = ["MDD", "mdd"]

_SAMPLED_FREQUENCIES = 16  # that the default damping is chosen on
_ITERATIONS = 30  # under a constraint


class MDD(Iterative):
    """Multi-dimensional deconvolution by the kernel `G`, step by step. See :func:`mdd`.

    Without a constraint or `niter` it takes one step. ``cost`` holds the norm of the residual, with
    the damping's, at the start and after each step.
    """

    _arrays = 6

    @follows_device
    def __init__(self, G: Array, callbacks: Sequence[Callbacks] | None = None) -> None:
        super().__init__(None, callbacks)
        self._G = check_array("G", G, ndim=3, axes="(ns, nr, time)")

    def setup(
        self,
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
        niter: int | None = None,
        wav: Array | None = None,
    ) -> Array:
        """Take the arguments of :func:`mdd`, and return a model of zeros."""
        d = check_array("d", d)
        xp, (ns, nr, nt) = namespace(d), self._G.shape
        if d.ndim not in (2, 3) or (d.shape[0], d.shape[-1]) != (ns, nt):
            expected = f"({ns}, nv, {nt}) or {(ns, nt)}"
            raise ValueError(f"d must have shape {expected}, got {tuple(d.shape)}")
        self._twosided = twosided
        self._spectrum = _spectrum(nt, twosided, add_negative, nfmax)
        n, causal = self._spectrum.nfft, twosided and causality_precond
        iterative = causal or preconditioner is not None or niter is not None
        self._start(d, (_ITERATIONS if niter is None else niter) if iterative else 1)
        self._wav = None if wav is None else asarray_like(check_array("wav", wav, ndim=1), d)
        self._shape = (nr, *d.shape[1:-1], n)

        # Both sides are scaled to a peak of one, so that their squares stay in range.
        G, d = asarray_like(self._G, d), xp.reshape(d, (ns, -1, nt))
        size_G, size_d = nonzero(peak(G)), nonzero(peak(d))
        self._kernel, self._d = self._spectrum.forward(G / size_G), d / size_d
        scale = size_G * (math.sqrt(n) * check_positive("dt", dt) * check_positive("dr", dr))
        self._model_unit, self._data_unit = size_d / scale, norm(xp.reshape(size_d, (1,)))
        self._spectra = self._spectrum.forward(self._d)
        if damp is None:
            likely = _likely_damping(self._kernel, self._spectra)
            self._damping = asarray_like(np.full((1, 1, 1), likely), d)
        else:
            self._damping = check_positive("damp", damp, allow_zero=True) / scale
        self._krylov = self._constrain(causal, preconditioner) if iterative else None
        self.cost.append(norm(xp.reshape(self.y, (-1,))))
        return xp.zeros(self._shape, dtype=d.dtype, device=device(d))

    def _constrain(self, causal: bool, P: LinearOperator | None) -> FCGLS:
        """Conjugate gradients, set up on the constrained system."""
        xp, n = self.ncp, self._spectrum.nfft
        Op = MDC(self._kernel, n, self._d.shape[1], twosided=self._twosided, prescaled=True)
        krylov = FCGLS(_Constrained(Op, self._damping, causal, P))
        y = xp.reshape(xp.moveaxis(self._d, -1, 0), (-1,))  # time-first: its padding comes last
        self._z = krylov.setup(pad(y, [(0, krylov.Op.shape[0] - y.shape[0])]), memory=1)
        return krylov

    def _advance(self, x: Array) -> Array:
        if self._krylov is None:
            (m, cost), self.converged = self._direct(), True
        else:
            self._z = self._krylov.step(self._z)
            m, cost = self._krylov.Op.model(self._z), self._krylov.cost[-1]
            self.converged = self._krylov.converged
        self.cost.append(cost * self._data_unit)
        return self.ncp.reshape(m * self._model_unit, self._shape)

    def _direct(self) -> tuple[Array, float]:
        """The model of the scaled problem, and its cost."""
        n = self._spectrum.nfft
        spectra, explained = _solve(self._kernel, self._spectra, self._damping)
        # At the minimum the squared cost is d · (d - A m). Most bins stand for two frequencies.
        twice = 2.0 - (2 * np.arange(self._spectrum.count) % n == 0)
        squared = (self.cost[0] / self._data_unit) ** 2 - to_numpy(explained) @ twice / n
        centre = self._spectrum.delay(n // 2 if self._twosided else 0)[:, None, None]
        m = self._spectrum.inverse(spectra * asarray_like(centre, self._d), n)
        return m, math.sqrt(max(float(squared), 0))

    def _result(self, x: Array) -> Array:
        if self._wav is None:
            return x
        n, size = x.shape[-1], self._wav.shape[0]
        spectrum = Spectrum.padded(n + size)
        response = spectrum.forward(self._wav) * asarray_like(spectrum.delay(-((size - 1) // 2)), x)
        return spectrum.inverse(
            spectrum.forward(x) * self.ncp.reshape(response, (-1, *[1] * (x.ndim - 1))), n
        )


def _spectrum(nt: int, twosided: bool, add_negative: bool, nfmax: int | None) -> Spectrum:
    """The transform over the model's time axis."""
    if twosided not in (True, False):
        raise ValueError(
            f"twosided must be True or False, got {twosided!r}; the fifth argument of PyLops' MDD, "
            "nfmax, is a keyword here"
        )
    n = 2 * nt - 1 if twosided and add_negative else nt
    if twosided and n % 2 == 0:
        raise ValueError(f"G must have an odd number of samples if it is two-sided, got {nt}")
    count = n // 2 + 1 if nfmax is None else min(check_count("nfmax", nfmax), n // 2 + 1)
    return Spectrum(n, 0, count)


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
    niter: int | None = None,
    wav: Array | None = None,
    callbacks: Sequence[Callbacks] | None = None,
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
        Iterate so often, as PyLops' ``iter_lim`` does: stopping early then holds the noise back,
        however small `damp` is. By default the solve is direct, or 30 steps under a constraint.
    wav
        A wavelet, with time zero at its centre, that the model is convolved with at the end.
    callbacks
        PyLops callbacks, which see the model.
    show
        Show a progress bar.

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

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_dl as pdl
    >>> G = np.random.default_rng(0).standard_normal((12, 4, 32))
    >>> m = pdl.solvers.mdd(G, G[:, 2])  # the data are the kernel's own third receiver
    >>> m.shape, divmod(int(m.argmax()), 63)  # a spike there, at time zero
    ((4, 63), (2, 31))
    """
    return MDD(G, callbacks).solve(
        d,
        dt,
        dr,
        twosided,
        damp,
        nfmax=nfmax,
        add_negative=add_negative,
        causality_precond=causality_precond,
        preconditioner=preconditioner,
        niter=niter,
        wav=wav,
        show=show,
    )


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
    s, energy, count = _singular(A.astype(complex), d.astype(complex))
    candidates = s.max() * np.geomspace(1e-5, 0.1, 41)
    variance = s**2 + candidates[:, None] ** 2
    cost = np.log((energy / variance).sum(1) + 1e-300) + np.log(variance) @ count / count.sum()
    likeliest = candidates[cost.argmin()]
    # Real models lie where the kernel is strong, so more is better while it spares that part.
    return float(np.clip(0.02 * s.max(), 1.5 * likeliest, 8 * likeliest))


def _singular(A: np.ndarray, d: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The singular values of all `A`, the energy of `d` along each, and how many each stands for.

    The last value is zero, and stands for all the data that no model reaches.
    """
    count, ns, nr = A.shape
    adjoint = A.conj().swapaxes(1, 2)
    powers, V = np.linalg.eigh(adjoint @ A if ns > nr else A @ adjoint)
    energy = (np.abs(V.conj().swapaxes(1, 2) @ (adjoint @ d if ns > nr else d)) ** 2).sum(-1)
    energy = (energy / powers.clip(1e-13 * powers.max()) if ns > nr else energy).ravel()
    rest = max(0, np.vdot(d, d).real - energy.sum()) * (ns > nr)
    s = np.append(np.sqrt(powers.clip(0)), 0)
    return s, np.append(energy, rest), np.append(np.ones(len(energy)), count * ns - len(energy))


def _solve(kernel: Array, data: Array, damping: Array) -> tuple[Array, Array]:
    """Damped least squares at each frequency, and the energy of the data that it explains there.

    It goes through the smaller of the two Gram matrices.
    """
    xp, (_, ns, nr) = namespace(kernel), kernel.shape
    gram = matmul(kernel, kernel, adjoint_a=ns >= nr, adjoint_b=ns < nr)
    largest = nonzero(peak(xp.linalg.vector_norm(gram, axis=(1, 2), keepdims=True)))
    ridge = xp.maximum(damping**2, 32 * float(np.finfo(real_dtype(data)).eps) * largest)
    gram = gram + ridge * asarray_like(np.eye(min(ns, nr)), kernel)
    image = matmul(kernel, data, adjoint_a=True)
    if ns >= nr:
        model = solve_positive(gram, image)
    else:
        model = matmul(kernel, solve_positive(gram, data), adjoint_a=True)
    flat = (xp.reshape(x, (x.shape[0], -1)) for x in (image, model))
    return model, xp.real(xp.linalg.vecdot(*flat))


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
        m = z if self._P is None else apply(self._P, z)
        return namespace(z).reshape(m, (nr, nv, n)) * asarray_like(self._window, z)

    def _forward(self, x: Array) -> Array:
        xp = namespace(x)
        m = xp.reshape(xp.moveaxis(self.model(x), -1, 0), (-1,))
        return xp.concat([self._Op.matvec(m), self._damping * x])

    def _backward(self, y: Array) -> Array:
        xp, split = namespace(y), self._Op.shape[0]
        m = xp.moveaxis(xp.reshape(self._Op.rmatvec(y[:split]), self._Op.dims), 0, -1)
        m = xp.reshape(m * asarray_like(self._window, y), (-1,))
        z = m if self._P is None else apply(self._P, m, adjoint=True)
        return z + self._damping * y[split:]
