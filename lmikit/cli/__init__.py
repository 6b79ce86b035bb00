"""The lmikit command. Other packages add click commands through the entry point lmikit.commands."""

from lmikit.cli.output import (
    check_output,
    echo_json,
    format_matrix,
    format_table,
    json_option,
    solver_option,
)

__all__ = [
    "check_output",
    "echo_json",
    "format_matrix",
    "format_table",
    "json_option",
    "solver_option",
]
