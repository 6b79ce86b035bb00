"""Run the command as `python -m lmikit`."""

from lmikit.cli.main import main

if __name__ == "__main__":
    main(prog_name="lmikit")
