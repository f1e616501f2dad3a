"""The `jaxre` command."""
