"""Training the shipped networks, and tuning them to your data."""

from pylops_dl.training.adaptation import adapt_enhancer, transfer_noise
from pylops_dl.training.degradations import DEGRADATIONS, degrade
from pylops_dl.training.enhancer import train_enhancer
from pylops_dl.training.gan import train_gan
from pylops_dl.training.updown import train_updown
from pylops_dl.training.updown_finetune import finetune_updown
from pylops_dl.training.updown_labels import label_updown

__all__ = [
    "DEGRADATIONS",
    "adapt_enhancer",
    "degrade",
    "finetune_updown",
    "label_updown",
    "train_enhancer",
    "train_gan",
    "train_updown",
    "transfer_noise",
]
