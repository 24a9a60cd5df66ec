"""The one call that the firmware makes of an ESP32's own module."""

import machine


def wake_on_ext0(pin, level):
    machine.ext0 = pin and (pin.number, level)
