"""The lmikit command. Other packages add click commands through the entry point lmikit.commands."""

from lmikit.cli.output import check_output, echo_json, json_option, solver_option
from lmikit.printing import format_matrix, format_table

__all__ = [
    "check_output", "echo_json", "format_matrix", "format_table", "json_option", "solver_option",
]  # fmt: skip
