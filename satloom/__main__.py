"""The `satloom` command starts here."""

import sys


def main() -> None:
    """Run the command line, and exit with status 130 after Ctrl-C."""
    # Even the first import waits until here, where Ctrl-C gives no traceback.
    try:
        from satloom.commands import entry

        entry.main()
    except KeyboardInterrupt:
        print("Stopped by Ctrl-C.", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main()
