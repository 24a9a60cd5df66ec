"""Entry point. Commands import what they need when they run, so that `--help` is quick."""

import io
import sys

import typer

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
from dcem_platform.libraries import is_robot_install

app = typer.Typer(
    help="Plan and run robot fleets that charge wireless sensors and bring their data home.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


for command in (
    init_command.init,
    plan_command.plan,
    run_commands.up,
    run_commands.simulate,
    run_commands.report,
    record_commands.export,
    record_commands.backup,
    record_commands.publish,
    field_commands.firmware,
    field_commands.doctor,
    field_commands.robot,
    campaign_command.campaign,
    compare_command.compare,
    world_command.world,
    nav2_command.nav2,
    status_command.status,
    apply_command.apply,
    calibrate_command.calibrate,
    operator_commands.pause,
    operator_commands.resume,
    operator_commands.recall,
    operator_commands.replan,
    operator_commands.disable,
    operator_commands.enable,
):
    app.command()(command)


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
