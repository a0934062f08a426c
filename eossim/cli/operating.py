"""Commands for the operator of a running scheduler."""

COMMANDS = ()
