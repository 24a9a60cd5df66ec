"""Starting and watching a fleet's processes, for `dcem up` and `fleet.launch.py`. Internal."""
