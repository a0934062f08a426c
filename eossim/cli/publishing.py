"""Commands that take results to other tools."""

COMMANDS = ()
