"""The `persuasion-gym` command. Each sub-command is imported only when it is used."""

import pkgutil
from typing import Any

import click

_COMMANDS = {
    "list": "listing:listing",
    "solve": "solve:solve",
    "compare": "compare:compare",
    "report": "report:report",
    "fit": "fit:fit",
    "speed": "speed:speed",
}
_INTERRUPTED = 130  # What a shell reports for Ctrl-C.


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return pkgutil.resolve_name(f"{__name__}.{_COMMANDS[cmd_name]}") if cmd_name in _COMMANDS else None

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in _COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            from persuasion_gym._for_benchmarks import unknown_name

            ctx.fail(unknown_name("command", args[0], _COMMANDS))
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        """A user's mistake gets one message and no traceback."""
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # As after `| head`, which click ends quietly.
            raise
        except (ValueError, OSError, ImportError) as error:
            raise click.ClickException(_explain(error)) from error
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(_INTERRUPTED)


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:  # Without the "[Errno 28]".
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="persuasion-gym")
def main() -> None:
    """Dynamic pricing with Bayesian persuasion: solve markets and compare learners."""
