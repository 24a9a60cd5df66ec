"""Entry point. Commands import what they need when they run, so that `--help` is quick."""

import io
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from dcem_cli.commands import (
    apply_command,
    calibrate_command,
    campaign_command,
    compare_command,
    field_commands,
    init_command,
    nav2_command,
    operator_commands,
    plan_command,
    record_commands,
    run_commands,
    status_command,
    world_command,
)
from dcem_platform import VERSION
from dcem_platform.libraries import is_robot_install

_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Plan a field": [init_command.init, plan_command.plan],
    "Run it": [run_commands.simulate, run_commands.up, field_commands.robot],
    "Set up robots, sensors and Gazebo": [
        field_commands.firmware,
        nav2_command.nav2,
        world_command.world,
        field_commands.doctor,
    ],
    "Operate a running fleet": [
        status_command.status,
        apply_command.apply,
        operator_commands.pause,
        operator_commands.resume,
        operator_commands.recall,
        operator_commands.replan,
        operator_commands.disable,
        operator_commands.enable,
    ],
    "Use what a run brought": [
        record_commands.export,
        record_commands.publish,
        record_commands.backup,
        run_commands.report,
        calibrate_command.calibrate,
    ],
    "Research": [compare_command.compare, campaign_command.campaign],
}


class _ByPurpose(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for purpose, functions in _COMMANDS.items():
            with formatter.section(purpose):
                names = (function.__name__ for function in functions)
                formatter.write_dl(
                    [(n.ljust(width), self.commands[n].get_short_help_str(100)) for n in names]
                )


app = typer.Typer(
    cls=_ByPurpose,
    help="Plan and run robot fleets that charge wireless sensors and bring their data home.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for commands in _COMMANDS.values():
    for command in commands:
        app.command()(command)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"dcem {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # Ids are any text, whatever the locale.
    try:
        run_commands.refuse_stray_urls(sys.argv[1:])
        app(prog_name="dcem")
    except ValueError as error:
        from dcem_core.errors import BAD_INPUT, InputError

        if not isinstance(error, InputError):
            raise
        print(f"dcem: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except ModuleNotFoundError as error:
        from dcem_core.errors import BAD_INPUT

        if not is_robot_install():
            raise
        print(
            f"dcem: this needs {error.name}, and a robot's install leaves that out. Run it on the "
            "base station, or run `scripts/install.sh base` here",
            file=sys.stderr,
        )
        sys.exit(BAD_INPUT)


if __name__ == "__main__":
    main()
