"""The command line, study files and the report."""

from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the `flpy` command, and exit with its status."""
    from flpy.cli.commands import app

    app(args=arguments, prog_name="flpy")
