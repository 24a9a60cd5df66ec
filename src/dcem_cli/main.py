"""Entry point. Commands import what they need when they run, so that `--help` is quick."""

import sys

import typer

app = typer.Typer(
    help="Plan and run robot fleets that charge wireless sensors and bring their data home.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _commands() -> None:
    pass


def main() -> None:
    try:
        app(prog_name="dcem")
    except ValueError as error:
        from dcem_core import InputError

        if not isinstance(error, InputError):
            raise
        print(f"dcem: {error}", file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
