"""`python -m flpy`, for where the `flpy` script is not on the path."""

from flpy.cli import main

if __name__ == "__main__":
    main()
