"""The entry point of `oracle-server` and of `python -m oracle_server`."""

import sys


def main() -> int:
    """Run the command. The CLI is imported here, so that Ctrl-C during imports is caught."""
    try:
        from oracle_server import cli

        return cli.main()
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
