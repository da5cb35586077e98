"""Turn results into tables, figures and one self-contained page."""

from .write import write_report

__all__ = ["write_report"]
