"""The command's entry point, and its exit codes."""

import sys
from importlib.metadata import entry_points
from typing import Any

import click

from lmikit.cli.solve import show_command, solve_command, solvers_command
from lmikit.errors import LMIError, ModelError


class _Commands(click.Group):
    """Loads the commands of other packages on use, and turns errors into exit codes."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted({*self.commands, *entry_points(group="lmikit.commands").names})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        for point in entry_points(group="lmikit.commands", name=cmd_name):
            return point.load()
        return self.commands.get(cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        # A console that cannot show ∞ or γ should still get the result.
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")
        try:
            return super().invoke(ctx)
        except LMIError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2 if isinstance(error, ModelError) else 1)


@click.group(
    cls=_Commands,
    commands=[show_command, solve_command, solvers_command],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="lmikit", message="lmikit %(version)s")
def main() -> None:
    """Linear matrix inequalities and robust filters, with answers that were checked.

    Exit codes: 0 for an answer, 1 for none, 2 for bad input.
    """
