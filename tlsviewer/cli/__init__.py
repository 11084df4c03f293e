"""The commands. Each imports what it needs only when it runs, so that `--help` and `info` answer at once."""

import gc
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

# The work is shared among threads already. OpenBLAS, which starts with NumPy, would keep its own spinning beside them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from tlsviewer import __version__
from tlsviewer.cli import campaign, correct, inspecting, matching, measuring, plot, window
from tlsviewer.cli.terminal import say, sentence
from tlsviewer.errors import Cancelled

CANCELLED = 130  # what a shell reports for Ctrl+C
YOUNG_OBJECTS = 20_000  # between garbage collections; with the usual 700, they take a tenth of the time to start

COMMANDS = (
    window.open_command,
    window.demo,
    measuring.run,
    measuring.export,
    plot.plot,
    campaign.campaign,
    matching.compare,
    correct.correct,
    matching.growth,
    matching.georeference,
    inspecting.info,
    inspecting.scans,
    inspecting.history,
    inspecting.settings,
)


class Program(click.Group):
    """Takes a first argument that names no command as scans or a project to open in the window."""

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        first = args[0]
        if first not in self.commands and (os.path.lexists(first) or any(mark in first for mark in "./\\")):
            args = ["open", *args]
        return super().resolve_command(ctx, args)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=Program,
    commands=list(COMMANDS),
    invoke_without_command=True,
    subcommand_metavar="[SCANS... | PROJECT | COMMAND ...]",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="tlsviewer")
@click.pass_context
def program(context: click.Context) -> None:
    """Forest inventory from laser scans. Without a command it opens the window, on scans or on a project."""
    if context.invoked_subcommand is None:
        context.invoke(window.open_command)


def main(args: Sequence[str] | None = None) -> NoReturn:
    """Without `args` this is the process's entry point, and may tune the garbage collector and end the process."""
    if args is not None:
        sys.exit(status_of(args))
    gc.set_threshold(YOUNG_OBJECTS)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A console's code page may lack a letter of a file's name.
            stream.reconfigure(errors="backslashreplace")
    status = status_of(sys.argv[1:])
    if status == CANCELLED:
        os._exit(status)  # A plain exit would wait for abandoned tasks, which write nothing but may be compiling.
    gc.freeze()  # Spares the 0.3 s that Python would spend collecting numba's objects on the way out.
    sys.exit(status)


def status_of(args: Sequence[str]) -> int:
    """Run a command, and turn whatever goes wrong into a sentence and an exit status."""
    try:
        return program.main(args, "tlsviewer", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (Cancelled, click.Abort, KeyboardInterrupt):
        say("Stopped. What was finished is kept, and the same command goes on from there.")
        return CANCELLED
    except Exception as error:
        say(sentence(error))
        return 1
