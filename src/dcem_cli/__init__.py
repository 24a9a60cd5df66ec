"""The `dcem` command. Its flags and output are the interface; these modules are internal."""
