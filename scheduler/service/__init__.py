"""The wire protocol, server, journal and client."""
