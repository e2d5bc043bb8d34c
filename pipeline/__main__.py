"""`python -m fmagap_pipeline` is the `fmagap` command."""

from .cli import main

if __name__ == "__main__":
    main()
