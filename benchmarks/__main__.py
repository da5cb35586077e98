"""`python -m persuasion_benchmarks` is `persuasion-gym`."""

from ._cli import main

if __name__ == "__main__":
    main(prog_name="persuasion-gym")
