"""The command's entry point, and its exit codes."""

import sys
import warnings
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import click

from lmikit.cli.check import check_command
from lmikit.cli.solve import checker_command, show_command, solve_command, solvers_command
from lmikit.errors import LMIError, ModelError


class _Commands(click.Group):
    """Loads the commands of other packages on use, and turns errors into exit codes."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted({*self.commands, *entry_points(group="lmikit.commands").names})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        for point in entry_points(group="lmikit.commands", name=cmd_name):
            try:
                return point.load()
            except Exception as error:  # Another package's code may fail in any way.
                return _unavailable(point, error)
        return self.commands.get(cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        # A console that cannot show ∞ or γ should still get the result.
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", UserWarning)
                warnings.showwarning = lambda text, *_, **__: click.echo(
                    f"Warning: {text}", err=True
                )
                return super().invoke(ctx)
        except LMIError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2 if isinstance(error, ModelError) else 1)


def _unavailable(point: EntryPoint, error: Exception) -> click.Command:
    """Return a command that only says why the real one does not load."""
    package = point.module.split(".")[0]
    message = (
        f'The command "{point.name}" does not load ({type(error).__name__}: {error}). Another package '
        f'may also be named "{package}" and clash with the one that it needs. '
        f"Remove that one (pip uninstall {package}) and install lmikit again, or use a fresh environment."
    )

    def refuse() -> None:
        raise ModelError(message)

    settings = {"ignore_unknown_options": True, "allow_extra_args": True}
    summary = f'Unavailable: clash over the package "{package}".'
    return click.Command(point.name, settings, refuse, help=message, short_help=summary)


@click.group(
    cls=_Commands,
    commands=[check_command, checker_command, show_command, solve_command, solvers_command],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="lmikit", message="lmikit %(version)s")
def main() -> None:
    """Linear matrix inequalities and robust filters, with answers that were checked.

    Exit codes: 0 for an answer, 1 for none, 2 for bad input.
    """
