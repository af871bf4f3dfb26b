import sys

from ._main import command

if __name__ == "__main__":
    sys.exit(command())
