"""`python -m bayesvol`."""

from bayesvol.cli import main

if __name__ == "__main__":
    main()
