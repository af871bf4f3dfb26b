"""The gridplace command line: one module per subcommand. It has no Python interface."""

__all__: list[str] = []
