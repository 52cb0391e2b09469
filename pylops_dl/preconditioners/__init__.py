"""Networks as PyLops operators, and their Jacobians."""

from pylops_dl.preconditioners.decoder import Decoder, ImagePrior
from pylops_dl.preconditioners.denoiser import Denoiser
from pylops_dl.preconditioners.jacobian import linearize
from pylops_dl.preconditioners.network import Network
from pylops_dl.preconditioners.poststack.enhancer import Enhancer
from pylops_dl.preconditioners.velocity.filter import VelocityFilter
from pylops_dl.preconditioners.velocity.upgoing import Upgoing

__all__ = [
    "Decoder",
    "Denoiser",
    "Enhancer",
    "ImagePrior",
    "Network",
    "Upgoing",
    "VelocityFilter",
    "linearize",
]
