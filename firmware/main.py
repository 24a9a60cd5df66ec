"""Runs at power-up, as whichever part config.json says. `dcem firmware` writes that file."""

import json
import sys

import board
import power


def main() -> None:
    with open("config.json") as file:
        config = json.load(file)
    if config["role"] == "charger":
        import charger

        charger.run(config)
    else:
        import duty

        duty.run(config)


try:
    main()
except KeyboardInterrupt:  # From mpremote, which needs time to copy files.
    power.stop_watchdog()
except Exception as error:
    sys.print_exception(error)  # type: ignore[attr-defined]
    board.restart()
