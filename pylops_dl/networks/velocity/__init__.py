"""Velocity filtering."""

from pylops_dl.networks.velocity.updown import UpDownNet

__all__ = ["UpDownNet"]
