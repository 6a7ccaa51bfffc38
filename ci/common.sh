# What the scripts here share. They source it from the top of the checkout.

export CARGO_INCREMENTAL="${CARGO_INCREMENTAL:-0}"
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
# For tools that outlast a checkout. It may be deleted at any time.
cache="${XDG_CACHE_HOME:-$HOME/.cache}/atmgrit"

# step COMMAND...: runs it under a heading with the time so far.
step() {
    echo "== [$((SECONDS / 60))m$((SECONDS % 60))s] $*"
    "$@"
}

passed() {
    echo "== [$((SECONDS / 60))m$((SECONDS % 60))s] $0 passed"
}

# snapshot FOLDER: a repository of the working tree, so that what is not yet committed is tested too.
snapshot() {
    mkdir "$1"
    git ls-files -z --cached --others --exclude-standard |
        tar --null --ignore-failed-read -cf - -T - | tar -xf - -C "$1"
    git -C "$1" init --quiet
    git -C "$1" add --all
    git -C "$1" -c user.name=ci -c user.email=ci@localhost commit --quiet --message Snapshot
}

# debian_packages NAME...: installs those that are missing.
debian_packages() {
    if ! command -v dpkg-query >/dev/null; then
        echo "$0: this is not Debian. Install the equivalents of: $*" >&2
        return
    fi
    local package missing=()
    for package in "$@"; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    local as_root=(env DEBIAN_FRONTEND=noninteractive) patient=(-o Acquire::Retries=3 -o DPkg::Lock::Timeout=120)
    [ "$(id -u)" = 0 ] || as_root=(sudo "${as_root[@]}")
    echo "Installing ${missing[*]}"
    "${as_root[@]}" apt-get "${patient[@]}" update -qq
    "${as_root[@]}" apt-get "${patient[@]}" install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# python_packages FOLDER [--system-site-packages] REQUIREMENT...: installs them from PyPI into a virtual
# environment there, unless that was done.
python_packages() {
    local folder=$1 options=()
    shift
    if [ "$1" = --system-site-packages ]; then
        options=("$1")
        shift
    fi
    [ "$(cat "$folder/installed" 2>/dev/null)" != "$*" ] || return 0
    /usr/bin/python3 -m venv --clear "${options[@]}" "$folder"
    "$folder/bin/pip" install --quiet --disable-pip-version-check --no-compile "$@"
    echo "$*" >"$folder/installed"
}

# conda_packages FOLDER SPECIFICATION...: installs them there from conda-forge, unless that was done.
conda_packages() {
    local folder=$1
    shift
    [ "$(cat "$folder/installed" 2>/dev/null)" != "$*" ] || return 0
    if ! command -v micromamba >/dev/null; then
        echo "$0 needs micromamba, to install from conda-forge: $*" >&2
        echo "Put micromamba on the PATH and run it again. ci/test does not need it." >&2
        exit 1
    fi
    rm -rf "$folder"
    micromamba create --yes --quiet --prefix "$folder" --override-channels --channel conda-forge "$@"
    echo "$*" >"$folder/installed"
}
