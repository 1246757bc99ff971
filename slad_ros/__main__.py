"""`python -m slad_ros` is `slad`."""

from slad_ros.cli.main import main

if __name__ == "__main__":
    main()
