#!/bin/bash
# Start JupyterLab in the current folder, in complex mode, with the demos.
# Any arguments go to `jupyter lab`.
set -e
root=$(cd "$(dirname "$0")/.." && pwd)

# Run as the folder's owner, or the host's user could not change the files that are made here.
if [ "$(id -u)" = 0 ] && [ "$(stat -c %u .)" != 0 ]; then
    USER=lab exec setpriv --reuid "$(stat -c %u .)" --regid "$(stat -c %g .)" --clear-groups \
        bash "$0" "$@"
fi

# shellcheck source=/dev/null
source "${DOLFINX_MODE:-/usr/local/bin/dolfinx-complex-mode}"

# Settings and compiled kernels outlive the container.
export HOME="$PWD/.home"
mkdir -p "$HOME/.jupyter/labconfig" demos
cp "$root/docker/settings.json" "$HOME/.jupyter/labconfig/default_setting_overrides.json"
# Without this header, JupyterLab would ask which kernel to use.
header='# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---
'
for demo in "$root"/demos/*.py; do
    [ -e "demos/${demo##*/}" ] || cat - "$demo" <<<"$header" >"demos/${demo##*/}"
done

exec jupyter lab --no-browser --allow-root --ip "${FXACOUSTICS_LAB_IP:-127.0.0.1}" \
    --LabApp.extension_manager=readonly \
    --LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate "$@"
