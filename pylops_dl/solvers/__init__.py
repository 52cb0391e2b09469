"""PyLops solvers: inversions that take a network, subtraction, and self-supervised fits."""

from pylops_dl.solvers.inversion.krylov import FCGLS, FGMRES, fcgls, fgmres
from pylops_dl.solvers.inversion.latent import LatentInversion, latent_inversion
from pylops_dl.solvers.inversion.pnp import PlugAndPlay, plug_and_play
from pylops_dl.solvers.marchenko import Redatuming, marchenko
from pylops_dl.solvers.mdd import MDD, mdd
from pylops_dl.solvers.multiples.closed_loop import ClosedLoop
from pylops_dl.solvers.multiples.primaries_fit import PrimariesFit
from pylops_dl.solvers.results import Dispersion, Separation, Solution
from pylops_dl.solvers.scattering.fan import fan_subtract
from pylops_dl.solvers.scattering.fit import ScatteringFit
from pylops_dl.solvers.subtraction.learned import learned_subtract
from pylops_dl.solvers.subtraction.subtract import adaptive_subtract

__all__ = [
    "FCGLS",
    "FGMRES",
    "MDD",
    "ClosedLoop",
    "Dispersion",
    "LatentInversion",
    "PlugAndPlay",
    "PrimariesFit",
    "Redatuming",
    "ScatteringFit",
    "Separation",
    "Solution",
    "adaptive_subtract",
    "fan_subtract",
    "fcgls",
    "fgmres",
    "latent_inversion",
    "learned_subtract",
    "marchenko",
    "mdd",
    "plug_and_play",
]
