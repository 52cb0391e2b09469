"""Up/down separation by linear Radon transforms, as rivals of the velocity filter."""

import numpy as np
import pylops
from pylops.optimization.sparsity import fista

from pylops_dl.backend.spectral import Spectrum, matmul


class Radon:
    """Slant stacks over `slopes`, for one shape of gather.

    The kernel is stored, in single precision and within the data's band. PyLops'
    ``FourierRadon2D`` computes it at every call, which would flatter our timings.
    """

    def __init__(self, shape: tuple[int, int], steepest: float = 3.5, band: float = 0.22) -> None:
        nx, self.nt = shape
        self.slopes = np.linspace(-steepest, steepest, 2 * int(0.75 * steepest * band * nx))
        self.spectrum = Spectrum.padded(self.nt + int(steepest * nx), band=(0, band))
        delays = np.outer(np.arange(nx) - nx / 2, self.slopes)
        phase = -2j * np.pi * self.spectrum.frequencies()[:, None, None] * delays
        self.kernel = np.exp(phase.astype(np.complex64)) / float(nx * len(self.slopes)) ** 0.5
        self.dims = len(self.slopes), self.spectrum.nfft

    def spread(self, model: np.ndarray) -> np.ndarray:
        spectra = matmul(self.kernel, self.spectrum.forward(model.reshape(self.dims))[..., None])
        return self.spectrum.inverse(spectra[..., 0], self.nt)

    def stack(self, data: np.ndarray) -> np.ndarray:
        spectra = self.spectrum.forward(data.reshape(-1, self.nt))[..., None]
        return self.spectrum.inverse(
            matmul(self.kernel, spectra, adjoint_a=True)[..., 0], self.dims[1]
        )

    def upgoing(self, data: np.ndarray, model: np.ndarray) -> np.ndarray:
        """The negative slopes of `model`, and half of what it leaves unexplained."""
        return (data - self.spread(model * np.sign(self.slopes, dtype=np.float32)[:, None])) / 2

    def least_squares(self, data: np.ndarray, damp: float) -> np.ndarray:
        """Up-going waves from the damped least-squares model, solved frequency by frequency."""
        normal = matmul(self.kernel, self.kernel, adjoint_b=True)
        normal += damp * np.eye(len(data), dtype=np.float32)
        weights = np.linalg.solve(normal, self.spectrum.forward(data)[..., None])
        model = matmul(self.kernel, weights, adjoint_a=True)[..., 0]
        return self.upgoing(data, self.spectrum.inverse(model, self.dims[1]))

    def sparse(self, data: np.ndarray, eps: float, niter: int = 300) -> np.ndarray:
        """Up-going waves from the L1 model, by PyLops' FISTA."""
        R = pylops.FunctionOperator(
            lambda model: self.spread(model).ravel(),
            lambda data: self.stack(data).ravel(),
            data.size,
            self.dims[0] * self.dims[1],
            dtype="float32",
        )
        weight = eps * float(np.abs(self.stack(data)).max())
        model = fista(R, data.ravel(), niter=niter, eps=weight, alpha=1.0, tol=0)[0]
        return self.upgoing(data, model.reshape(self.dims).astype(np.float32))
