"""The ``mo-opt`` command. Each command imports the library late, so that help is instant."""

import sys
import warnings
from typing import Annotated, Any

import typer

from mo_opt._version import __version__
from mo_opt.cli import benchmark, commands, instances, survival, terminal
from mo_opt.cli.compile import compile_kernels
from mo_opt.cli.groups import flattened
from mo_opt.cli.terminal import tell
from mo_opt.errors import InputError, SolverError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    commands.design,
    commands.calibrate,
    commands.reliability,
    commands.loss,
    survival.survival,
    benchmark.benchmark,
    instances.instances,
):
    app.command()(flattened(_command))
app.command("compile")(compile_kernels)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"mo-opt {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Design, calibrate and evaluate networks whose links fail together.

    Try: mo-opt design geant
    """


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 for bad input, and 1 for anything else."""

    def show_warning(message: Any, *_: Any, **__: Any) -> None:
        terminal.warn(str(message))

    terminal.warnings_shown.clear()
    if hasattr(sys.stdout, "reconfigure"):
        # Names may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        warnings.simplefilter("default", UserWarning)
        try:
            app(arguments, prog_name="mo-opt")
        except (InputError, SolverError, MemoryError) as error:
            tell(f"error: {str(error) or 'out of memory'}")
            sys.exit(2 if isinstance(error, InputError) else 1)
        except SystemExit as ending:
            sys.exit(ending.code if ending.code in (0, 2) else 1)
