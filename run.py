"""Set up a virtual environment beside this file, and run something in it. Needs only Python 3.11+.

python3 run.py compare [OPTIONS]    or any other persuasion-gym command; installs no PyTorch
python3 run.py test [OPTIONS]       pytest, with every extra and the development tools
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

# Checked before an older Python meets an annotation that it cannot evaluate.
if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit("persuasion-gym needs Python 3.11 or newer, and this is " + sys.version.split()[0])

ROOT = Path(__file__).resolve().parent


def prepare(folder: Path, extras: str) -> str:
    """Install the project unless that was done for this pyproject.toml, and return the interpreter."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp, wanted = folder / "installed-from", bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()
    if not (python.exists() and stamp.exists() and stamp.read_bytes() == wanted):
        print(f"Installing into {folder}; this takes a minute or two, once.", file=sys.stderr)
        try:
            # As `python -m venv` does: some Pythons, such as macOS's, do not work as copies.
            venv.create(folder, with_pip=True, symlinks=os.name != "nt")
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(
                f"Cannot make a virtual environment: {error}\nOn Debian and Ubuntu, install python3-venv."
            )
        install = [python, "-m", "pip", "install", "--quiet", "--editable", f".{extras}"]
        if not sys.dont_write_bytecode:  # Python then compiles what is imported, a small part of the whole.
            install.append("--no-compile")
        if subprocess.call(install, cwd=ROOT):
            sys.exit("The installation failed; pip's message is above.")
        stamp.write_bytes(wanted)
    return str(python)


def main(arguments: list[str]) -> int:
    if arguments[:1] == ["test"]:
        python = prepare(ROOT / ".venv-dev", "[dev]")
        # Each worker starts on its own half of the tests, so they seldom compile the same kernel at once.
        command = [python, "-m", "pytest", "--numprocesses=2", "--dist=worksteal", *arguments[1:]]
        one_thread_each = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        return subprocess.call(command, cwd=ROOT, env=one_thread_each | dict(os.environ))
    return subprocess.call([prepare(ROOT / ".venv", ""), "-m", "persuasion_benchmarks", *arguments])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
