"""`python -m noma_gym` is the `noma-gym` command."""

from noma_gym.cli import main

if __name__ == "__main__":
    main()
