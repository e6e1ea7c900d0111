#!/bin/bash
# Install fxacoustics and JupyterLab's extension beside the image's DOLFINx.
set -e
root=$(cd "$(dirname "$0")/.." && pwd)

# shellcheck source=/dev/null
source "${DOLFINX_MODE:-/usr/local/bin/dolfinx-complex-mode}"

# A checkout on Windows holds this link as a text file.
[ -d "$root/fxacoustics/forms" ] || ln -sf ../forms "$root/fxacoustics/forms"
python3 "$root/scripts/install_beside_dolfinx.py" --notebook "$@"
