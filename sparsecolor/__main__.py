"""`python -m sparsecolor`."""

from sparsecolor.cli import main

if __name__ == "__main__":
    main()
