"""The rounds and state of one mission. No sockets and no clock: time is an argument."""
