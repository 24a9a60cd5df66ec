#!/usr/bin/env bash
# Sets up a robot's computer or a base station, beside a ROS 2 from apt. See docs/install.md.
set -eo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
# The one that ROS was built for, whatever environment is active.
python=${PYTHON:-/usr/bin/python3}

refuse() {
  echo "dcem: $1" >&2
  exit 2
}

case "$*" in
  robot | base | "robot --no-apt" | "base --no-apt" | "robot --list" | "base --list") ;;
  *) refuse "usage: scripts/install.sh robot|base [--no-apt | --list]" ;;
esac
role=$1 option=${2-}

if [ -z "${ROS_DISTRO-}" ]; then
  # Any other is sourced too, so that the check below can name it.
  for setup in /opt/ros/{jazzy,kilted,*}/setup.bash; do
    # shellcheck disable=SC1090
    [ -f "$setup" ] && . "$setup" && break
  done
fi
[ -n "${ROS_DISTRO-}" ] ||
  refuse "there is no ROS 2 in /opt/ros. Install ros-jazzy-ros-base, or source your own build of it"
problem=$("$python" "$root/src/dcem_platform/versions.py" 2>&1) || refuse "$problem"

# rosdep would give the same for package.xml, but has to be set up and updated first.
packages=(build-essential cmake python3-colcon-common-extensions python3-dev)
for key in $(sed -nE '/condition=|test_depend/d; s/.*>(.+)<\/[a-z_]*depend>/\1/p' "$root/package.xml"); do
  case $key in
    python3-*) packages+=("$key") ;;
    *) packages+=("ros-$ROS_DISTRO-${key//_/-}") ;;
  esac
done

if [ "$option" = --list ]; then
  printf '%s\n' "${packages[@]}"
  exit
elif [ "$option" != --no-apt ]; then
  missing=()
  for package in "${packages[@]}"; do
    status=$(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null) || true
    [ "$status" = installed ] || missing+=("$package")
  done
  if [ ${#missing[@]} -gt 0 ]; then
    echo "Installing with apt: ${missing[*]}"
    as_root=()
    [ "$EUID" = 0 ] || as_root=(sudo)
    "${as_root[@]}" apt-get update
    "${as_root[@]}" apt-get install --yes --no-install-recommends "${missing[@]}"
  fi
fi

echo "Compiling dcem's messages and fetching its libraries. The first time takes several minutes."
cd "$root/ros2_ws"
# A compiler on each core is more than a small Raspberry Pi's memory holds.
MAKEFLAGS=${MAKEFLAGS:--j2} colcon build --cmake-args \
  "-DDCEM_LIBRARIES=$role" "-DPython3_EXECUTABLE=$python"
echo "Done. In each new shell, run: . $root/ros2_ws/install/setup.bash"
