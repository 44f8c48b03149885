from . import datasets, plot
from .report._html import write_report

__all__ = ["datasets", "plot", "write_report"]
