#!/bin/sh
# Print the path of a Python 3.12 or newer that can make a virtual environment.
for python in "${PYTHON:-}" python3.12 python3 python3.13 python3.14 \
    "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python \
    "$HOME"/.local/share/uv/python/cpython-3.1[2-9]*/bin/python3; do
    if "$python" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; then
        exec "$python" -c 'import sys; print(sys.executable)'
    fi
done
echo "fxacoustics needs Python 3.12 or newer, with its venv module, and none was found." >&2
echo "On Ubuntu 24.04 or Debian 13, run: sudo apt-get install python3-venv" >&2
echo "Elsewhere, run 'uv python install 3.12' or 'pyenv install 3.12', or set PYTHON=path." >&2
exit 1
