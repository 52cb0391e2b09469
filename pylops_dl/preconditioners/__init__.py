"""Networks as PyLops operators, and their Jacobians."""

from pylops_dl.preconditioners.decoder import Decoder, ImagePrior
from pylops_dl.preconditioners.enhancer import Enhancer
from pylops_dl.preconditioners.jacobian import linearize
from pylops_dl.preconditioners.network import Network
from pylops_dl.preconditioners.upgoing import Upgoing
from pylops_dl.preconditioners.velocity import VelocityFilter

__all__ = ["Decoder", "Enhancer", "ImagePrior", "Network", "Upgoing", "VelocityFilter", "linearize"]
