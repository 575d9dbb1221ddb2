# Sourced by the other scripts. `prepare EXTRAS` leaves the shell at the root of the project, in a
# virtual environment that holds the compiled package and those extras of pyproject.toml.
#
#   PYTHON            the interpreter that makes the environment (default: python3)
#   SM_FRAILTY_VENV   where the environment lives (default: .venv)

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# The fits gain nothing from BLAS threads, and parallel test workers would fight over the cores.
export OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1

prepare() {
    local extras=${1:-} venv=${SM_FRAILTY_VENV:-.venv} python=${PYTHON:-python3} sources extra

    if [ ! -x "$venv/bin/pip" ]; then
        if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
            echo "sm_frailty needs Python 3.11 or later. Name one with PYTHON=..." >&2
            exit 1
        fi
        "$python" -m venv "$venv"
    fi
    venv=$(cd "$venv" && pwd)
    export VIRTUAL_ENV=$venv PATH=$venv/bin:$PATH

    # By content, not by date: a change of branch can bring back older files.
    sources=$({ pwd; cat pyproject.toml setup.py _ext/*; } | cksum)
    # The stamp holds that sum, then the extras installed since it last changed.
    local stamp=$venv/sm_frailty.stamp
    if ! compgen -G 'sm_frailty/_kernels.*.so' >/dev/null ||
        [ "$(head -n 1 "$stamp" 2>/dev/null)" != "$sources" ]; then
        rm -rf build/_ext
        echo "$sources" >"$stamp"
    fi
    for extra in base ${extras//,/ }; do
        grep -qx "$extra" "$stamp" && continue
        echo "Building sm_frailty and installing what it needs into $venv ..." >&2
        python -m pip install --quiet --disable-pip-version-check --editable ".${extras:+[$extras]}"
        printf '%s\n' base ${extras//,/ } >>"$stamp"
    done
}
