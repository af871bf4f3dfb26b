"""The AC power flow of a grid."""

from .network.powerflow import power_flow

__all__ = ["power_flow"]
