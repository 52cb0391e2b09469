"""The torch modules, and the files that hold their weights."""

from pylops_dl.networks.blind_denoiser import BlindDenoisingUNet
from pylops_dl.networks.denoiser import DenoisingUNet
from pylops_dl.networks.matching import MatchingUNet
from pylops_dl.networks.multiples import TwinDecoder
from pylops_dl.networks.poststack.attention_unet import AttentionUNet
from pylops_dl.networks.poststack.blur import BlurEstimator
from pylops_dl.networks.poststack.layered_gan import LayeredGenerator
from pylops_dl.networks.poststack.progressive_gan import PatchGenerator
from pylops_dl.networks.poststack.wiener_unet import WienerUNet
from pylops_dl.networks.scattering import CAE, RSCAE, LearnedFan
from pylops_dl.networks.velocity import UpDownNet
from pylops_dl.networks.velocity.aliases import AliasNet
from pylops_dl.networks.weights import load, save

__all__ = [
    "CAE",
    "RSCAE",
    "AliasNet",
    "AttentionUNet",
    "BlindDenoisingUNet",
    "BlurEstimator",
    "DenoisingUNet",
    "LayeredGenerator",
    "LearnedFan",
    "MatchingUNet",
    "PatchGenerator",
    "TwinDecoder",
    "UpDownNet",
    "WienerUNet",
    "load",
    "save",
]
