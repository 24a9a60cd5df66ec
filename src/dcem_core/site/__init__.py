"""Site files: where the sensors are, as a spreadsheet, a GIS or a GPS receiver saved it."""
