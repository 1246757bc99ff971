#!/bin/sh
# Install whatever is missing, into .venv beside this file, and then:
#   ./run.sh test [PYTEST OPTIONS]   run the tests
#   ./run.sh demo                    run the demo, or likewise any other `slad` command
set -eu
here=$(cd "$(dirname "$0")" && pwd)
venv=$here/.venv
[ $# -gt 0 ] || set -- --help

if [ "$(uname -sm)" != "Linux x86_64" ]; then
  echo "ROS 2 is on PyPI for x86-64 Linux only. On this machine, build with colcon: see docs/install.md." >&2
  exit 1
fi
# A sourced ROS 2, or another environment's wheels, would mix its libraries with ours.
unset AMENT_PREFIX_PATH CMAKE_PREFIX_PATH COLCON_PREFIX_PATH PYTHONPATH _ROS_WHEELS_BOOTSTRAP_COMPLETE
[ -z "${ROS_DISTRO:-}" ] || unset LD_LIBRARY_PATH
unset PYTHONDONTWRITEBYTECODE  # Every node would compile numpy afresh.

missing=
command -v c++ >/dev/null || missing="$missing build-essential"
python3 -c 'import ensurepip, os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null ||
  missing="$missing python3-dev python3-venv"
if [ "$1" = test ]; then
  command -v dbus-daemon >/dev/null || missing="$missing dbus"
  command -v ip >/dev/null || missing="$missing iproute2"
  command -v chromium >/dev/null || missing="$missing chromium"
  PATH=$PATH:/usr/sbin command -v mosquitto >/dev/null || missing="$missing mosquitto"
fi
if [ -n "$missing" ]; then
  echo "Installing with apt:$missing"
  [ "$(id -u)" = 0 ] && sudo= || sudo=sudo
  $sudo apt-get update -qq
  # shellcheck disable=SC2086
  $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y $missing >/dev/null
fi

built_from=$(cd "$here" && cat setup.py requirements.txt CMakeLists.txt cmake/* msg/* srv/* launch/*.py config/* rviz/* | cksum)
if [ "$(cat "$venv/built_from" 2>/dev/null)" != "$built_from" ] || [ ! -d "$here/slad_ros/msg" ]; then
  echo "Installing into $venv. This takes a minute or two, once."
  python3 -m venv "$venv"
  "$venv/bin/pip" install --quiet --disable-pip-version-check uv
  "$venv/bin/uv" pip install --quiet --python "$venv/bin/python" --reinstall-package slad_ros --editable "${here}[devices]"
  echo "$built_from" >"$venv/built_from"
fi

# What only some commands need is installed when one of them is first run.
add() {
  if ! cmp -s "$here/$1" "$venv/$1"; then
    echo "Installing $1."
    "$venv/bin/uv" pip install --quiet --python "$venv/bin/python" -r "$here/requirements.txt" -r "$here/$1"
    cp "$here/$1" "$venv/$1"
  fi
}
case $1 in test | up | scan | doctor | calibrate) add requirements-esphome.txt ;; esac
[ "$1" != test ] || add requirements-dev.txt

export PATH="$venv/bin:$PATH"
if [ "$1" = test ]; then
  # Alerts are tested against a real ntfy server, which Debian 12 does not have.
  if ! ntfy serve --help >/dev/null 2>&1; then
    if command -v micromamba >/dev/null; then
      echo "Installing ntfy from conda-forge."
      micromamba create --yes --quiet --prefix "$venv/ntfy" --channel conda-forge ntfy >/dev/null
      ln -sf ../ntfy/bin/ntfy "$venv/bin/ntfy"
    else
      echo "Install the ntfy server, or micromamba to fetch it. Until then the tests that send alerts are skipped." >&2
    fi
  fi
  # The page is tested behind a real proxy. Debian's package would start a public web server, so only its program is taken.
  if ! PATH=$PATH:/usr/sbin command -v nginx >/dev/null; then
    (cd "$venv" && apt-get download -qq nginx 2>/dev/null && dpkg -x nginx_*.deb nginx && ln -sf ../nginx/usr/sbin/nginx bin/) ||
      echo "Install nginx, or run apt-get update. Until then the tests behind a proxy are skipped." >&2
  fi
  shift
  cd "$here"
  # Many tests wait on other processes, so there is work for more than one a core.
  OPENBLAS_NUM_THREADS=1 exec python -m pytest --numprocesses 3 --dist loadfile "$@"
fi
exec slad "$@"
