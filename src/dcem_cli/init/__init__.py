"""From a site file or a map to a first scenario."""
