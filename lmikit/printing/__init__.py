"""Text, LaTeX, SymPy and tables. Nodes print themselves in messages, so nothing here imports one."""

from lmikit.printing.tables import format_matrix, format_table

__all__ = ["format_matrix", "format_table"]
