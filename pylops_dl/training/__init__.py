"""Training the shipped networks, and tuning them to your data."""

from pylops_dl.training.denoiser.adaptation import adapt_denoiser
from pylops_dl.training.denoiser.train import train_denoiser
from pylops_dl.training.multiples.train import train_subtractor
from pylops_dl.training.poststack.adaptation import adapt_enhancer, transfer_noise
from pylops_dl.training.poststack.blur import train_blur
from pylops_dl.training.poststack.degradations import DEGRADATIONS, degrade
from pylops_dl.training.poststack.enhancer import train_enhancer
from pylops_dl.training.poststack.gan import train_gan
from pylops_dl.training.scattering.fan import train_fan
from pylops_dl.training.velocity.aliases import train_aliases
from pylops_dl.training.velocity.finetune import finetune_updown
from pylops_dl.training.velocity.labels import label_updown
from pylops_dl.training.velocity.updown import train_updown

__all__ = [
    "DEGRADATIONS",
    "adapt_denoiser",
    "adapt_enhancer",
    "degrade",
    "finetune_updown",
    "label_updown",
    "train_aliases",
    "train_blur",
    "train_denoiser",
    "train_enhancer",
    "train_fan",
    "train_gan",
    "train_subtractor",
    "train_updown",
    "transfer_noise",
]
