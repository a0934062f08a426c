"""The command that writes a first scenario."""

COMMANDS = ()
