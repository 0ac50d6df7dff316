# shellcheck shell=bash disable=SC2034
# The Debian 12 packages that each job needs, and how they are installed.

BUILD_PACKAGES=(gcc libc6-dev cmake ninja-build pkgconf libuv1-dev libxxhash-dev libhiredis-dev
    libinih-dev libssl-dev zlib1g-dev libjansson-dev libyaml-dev libmicrohttpd-dev liburing-dev
    libsystemd-dev)
PACKAGING_PACKAGES=("${BUILD_PACKAGES[@]}" dpkg-dev file)
DEMO_PACKAGES=("${BUILD_PACKAGES[@]}" python3 redis-server redis-tools memcached)
UNIT_TEST_PACKAGES=("${BUILD_PACKAGES[@]}" libcriterion-dev)
CLIENT_PACKAGES=(python3-redis python3-hiredis python3-django python3-django-redis python3-celery
    python3-rq python3-pymemcache python3-pylibmc ruby ruby-dalli php-cli php-memcached
    libmemcached-tools)
# A Node.js from elsewhere brings its own npm, and conflicts with Debian's.
command -v npm >/dev/null || CLIENT_PACKAGES+=(nodejs npm)
MONITORING_PACKAGES=(prometheus python3-prometheus-client chromium chromium-driver python3-selenium)
TEST_PACKAGES=("${DEMO_PACKAGES[@]}" "${UNIT_TEST_PACKAGES[@]}" "${CLIENT_PACKAGES[@]}" nutcracker
    "${MONITORING_PACKAGES[@]}"
    python3-pytest python3-pytest-xdist python3-pytest-timeout systemd openssl)
# For the Compose demos, the man pages and the completions.
TEST_PACKAGES+=(docker-compose python3-yaml mandoc zsh fish)
INSTALL_TEST_PACKAGES=("${PACKAGING_PACKAGES[@]}" git iproute2 redis-server systemd python3-pytest
    python3-pytest-timeout)
FUZZ_PACKAGES=("${BUILD_PACKAGES[@]}" clang libclang-rt-14-dev llvm)
SOAK_PACKAGES=("${DEMO_PACKAGES[@]}" "${UNIT_TEST_PACKAGES[@]}" python3-pytest
    python3-pytest-timeout)
LIMITS_PACKAGES=("${DEMO_PACKAGES[@]}" python3-pytest python3-pytest-timeout)
LINT_PACKAGES=("${UNIT_TEST_PACKAGES[@]}" clang-format clang-tidy flake8 mypy shellcheck
    python3-pytest)

# These come with a service of the same name. The scripts start their own servers instead.
SERVICE_PACKAGES=(redis-server memcached nutcracker prometheus)

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

is_installed() {
    [[ $(dpkg-query --show --showformat '${db:Status-Status} ' "$1" 2>/dev/null) =~ (^| )installed ]]
}

# A subshell, for its trap. Debian starts no service while policy-rc.d answers 101.
install_without_services() (
    policy=/usr/sbin/policy-rc.d
    if [[ ! -e $policy ]]; then
        trap 'as_root rm -f "$policy"' EXIT
        printf '#!/bin/sh\nexit 101\n' | as_root install -m 755 /dev/stdin "$policy"
    fi
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq --no-install-recommends -o DPkg::Lock::Timeout=300 "$@" </dev/null
    for package; do
        if [[ " ${SERVICE_PACKAGES[*]} " == *" $package "* ]]; then
            as_root update-rc.d "$package" disable ||
                echo "The $package service may start at the next boot." >&2
        fi
    done
)

# Installs those of the named packages that are missing, and says which.
need_packages() {
    local package missing=()
    if ! command -v apt-get >/dev/null; then
        echo "This is not Debian, so the equivalents of these must be installed already: $*" >&2
        return
    fi
    for package in $(printf '%s\n' "$@" | sort -u); do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]} > 0)) || return 0

    echo "Installing missing packages: ${missing[*]}"
    if ((EUID != 0)) && ! command -v sudo >/dev/null; then
        echo "There is no sudo. As root, run: apt-get install ${missing[*]}" >&2
        return 1
    fi
    # One unreachable source need not stop us: the installation fails if it matters.
    as_root apt-get update -qq || true
    install_without_services "${missing[@]}"
}

# need_node_modules FOLDER: installs what its lock file lists, unless that is installed already.
need_node_modules() {
    local installed=$1/node_modules/.installed-lock.json
    cmp --silent "$1/package-lock.json" "$installed" && return
    echo "Installing npm packages in $1"
    (cd "$1" && npm ci --loglevel=error)
    cp "$1/package-lock.json" "$installed"
}
