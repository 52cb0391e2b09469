"""Networks as PyLops operators, their Jacobians, and the protocol of priors."""

from pylops_dl.preconditioners.adapters import as_prior
from pylops_dl.preconditioners.decoder import Decoder, ImagePrior
from pylops_dl.preconditioners.denoiser import Denoiser
from pylops_dl.preconditioners.jacobian import linearize
from pylops_dl.preconditioners.network import Network
from pylops_dl.preconditioners.noise_spectrum import NoiseSpectrum
from pylops_dl.preconditioners.poststack.enhancer import Enhancer
from pylops_dl.preconditioners.prior import Components, Prior, Schedule
from pylops_dl.preconditioners.velocity.filter import VelocityFilter
from pylops_dl.preconditioners.velocity.upgoing import Upgoing

__all__ = [
    "Components",
    "Decoder",
    "Denoiser",
    "Enhancer",
    "ImagePrior",
    "Network",
    "NoiseSpectrum",
    "Prior",
    "Schedule",
    "Upgoing",
    "VelocityFilter",
    "as_prior",
    "linearize",
]
