"""Changing the scenario of a run that is under way.

`dcem apply` makes a `Proposal`, and leaves it in the run's folder as a `ChangeRequest`. The
planner's `Reviser` takes that up: it migrates the supervisor's memory and saves it as a new
revision, in one transaction. A kill before then leaves the request to be taken again.

What is removed stays in that revision as *leaving*. Once its records are home, the reviser makes
one more revision without it.
"""
