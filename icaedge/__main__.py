"""`python -m icaedge` is the `icaedge` command."""

from icaedge.cli import main

if __name__ == "__main__":
    main()
