"""Random fault schedules, each run in virtual time and held to the promises."""
