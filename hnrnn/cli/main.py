"""The `hnrnn` command: a user's mistake ends in one line and a non-zero status."""

import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from hnrnn import __version__
from hnrnn._core.errors import HnrnnError
from hnrnn.cli import fitting, output, pricing, risk, showcase
from hnrnn.cli.groups import with_groups

# The library's messages name Python arguments; here they are flags.
_FLAGS = (
    "quote_date spot expiry columns ticker kind style decimal duplicates rate dividend method "
    "realized "
    "days strike paths measure keep device tolerance initial checkpoint precision"
)
_ARGUMENT = re.compile(rf"\b({_FLAGS.replace(' ', '|')})=(?:'([^']*)')?")
_SPECIAL = {
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--monthfirst",
    "dayfirst=": "--dayfirst",
    "start=": "--start",
    "returns=": "--history",
}

app = typer.Typer(
    add_completion=False,
    no_args_is_help=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    showcase.demo,
    fitting.fit,
    pricing.price,
    fitting.calibrate,
    pricing.simulate,
    risk.backtest,
    risk.var,
    fitting.models,
    showcase.bench,
):
    app.command()(with_groups(command))


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """One model from a return history to option prices and risk. Start with `hnrnn demo`."""
    if version or context.invoked_subcommand is None:
        print(f"hnrnn {__version__}" if version else context.get_help())
        raise typer.Exit


def _as_flags(message: str) -> str:
    for argument, flag in _SPECIAL.items():
        message = message.replace(argument, flag)
    message = re.sub(
        r"columns=\{([^}]*)\}",
        lambda m: "--columns " + m[1].replace("'", "").replace(": ", "=").replace(", ", ","),
        message,
    )
    return _ARGUMENT.sub(
        lambda m: (
            f"--{m[1].replace('_', '-')}"
            + (f" {m[2]}" if m[2] else " " * bool(re.match(r"[-\d]", message[m.end() :])))
        ),
        message,
    )


def _fail(message: object, status: int) -> int:
    print(f"error: {output.one_line(message)}", file=sys.stderr)
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    output.warnings_seen.clear()
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: output.show_warning(
            _as_flags(str(message))
        )
        try:
            return int(app(arguments, prog_name="hnrnn", standalone_mode=False) or 0)
        except HnrnnError as error:
            return _fail(_as_flags(str(error)), 1)
        except (KeyboardInterrupt, typer.Abort):
            return _fail("interrupted", 130)
        except MemoryError:
            return _fail("out of memory; use fewer paths or a smaller file", 1)
        except BrokenPipeError:
            # The reader has left, as `head` does; nothing more may be flushed to it.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except Exception as error:
            # A usage error. Its class lives in click or in typer, depending on typer's version.
            if not hasattr(error, "format_message"):
                raise
            return _fail(f"{error.format_message()} (see hnrnn --help)", 2)
