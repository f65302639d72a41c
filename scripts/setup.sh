# Sourced by the other scripts: makes .venv with the extras in $1 and, on Debian or Ubuntu,
# installs the system packages that Qt and OpenGL need, with any further ones in $2.
cd "$(dirname "${BASH_SOURCE[0]}")/.."

if [ -n "${2-}" ] && command -v dpkg-query >/dev/null; then
    missing=()
    for package in $2 libgl1 libegl1 libgl1-mesa-dri libglx-mesa0 libxkbcommon-x11-0 libdbus-1-3 \
        libfontconfig1 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 \
        libxcb-xinerama0 libxcb-image0 libxcb-render-util0 libxcb-randr0; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing+=("$package")
    done
    if [ ${#missing[@]} -gt 0 ]; then
        as_root=(env DEBIAN_FRONTEND=noninteractive)
        [ "$(id -u)" = 0 ] || as_root=(sudo -n "${as_root[@]}")
        if ! { "${as_root[@]}" apt-get update -qq &&
            "${as_root[@]}" apt-get install -y -qq "${missing[@]}" >/dev/null; }; then
            echo "Install these first: sudo apt-get install ${missing[*]}" >&2
            exit 1
        fi
    fi
fi

if [ ! -x .venv/bin/python ]; then
    python=${PYTHON:-python3}
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "Python 3.11 or later is needed; name one with PYTHON=python3.12." >&2
        exit 1
    fi
    "$python" -m venv .venv
fi
if ! cmp -s pyproject.toml ".venv/installed-$1"; then
    echo "Installing into .venv; the first time takes a few minutes." >&2
    .venv/bin/python -m pip install --quiet --editable ".[$1]"
    cp pyproject.toml ".venv/installed-$1"
fi
export PATH="$PWD/.venv/bin:$PATH"
