"""The `polhode` command."""

import sys

from polhode import _shadowing


def main() -> None:
    if _shadowing.complaint():
        sys.exit(1)  # importing `polhode` has said why
    from ground.cli.main import main as run_command

    run_command()


if __name__ == "__main__":
    main()
