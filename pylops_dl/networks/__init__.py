"""The torch modules, and the files that hold their weights."""

from pylops_dl.networks.attention_unet import AttentionUNet
from pylops_dl.networks.autoencoder import CAE, RSCAE
from pylops_dl.networks.progressive_gan import PatchGenerator
from pylops_dl.networks.twin_decoder import TwinDecoder
from pylops_dl.networks.updown import UpDownNet
from pylops_dl.networks.weights import load, save

__all__ = [
    "CAE",
    "RSCAE",
    "AttentionUNet",
    "PatchGenerator",
    "TwinDecoder",
    "UpDownNet",
    "load",
    "save",
]
