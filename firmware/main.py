"""Runs at power-up, as whichever part config.json says. `dcem firmware` writes that file."""

import json
import sys

import board


def main() -> None:
    with open("config.json") as file:
        config = json.load(file)
    if config["role"] == "charger":
        import charger

        charger.run(config)
    else:
        import sensor

        sensor.run(config)


try:
    main()
except Exception as error:  # Ctrl-C is none, so mpremote can still get in.
    sys.print_exception(error)  # type: ignore[attr-defined]
    board.restart()
