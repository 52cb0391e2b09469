"""Velocity filtering."""

from pylops_dl.networks.velocity.updown import UpDownNet, views

__all__ = ["UpDownNet", "views"]
