"""Pages and pictures of a placement."""

from .limits import check_report
from .placement_page import write_report
from .plot import write_plot

__all__ = ["check_report", "write_plot", "write_report"]
