"""Run the command line as ``python -m robustcsp``."""

from robustcsp.cli import main

if __name__ == "__main__":
    main()
