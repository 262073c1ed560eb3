"""`python -m bayescreen`."""

from bayescreen.cli import main

if __name__ == "__main__":
    main()
