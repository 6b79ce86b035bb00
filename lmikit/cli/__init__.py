"""The lmikit command. Other packages add click commands through the entry point lmikit.commands."""

from lmikit.cli.output import echo_json, format_matrix, format_table

__all__ = ["echo_json", "format_matrix", "format_table"]
