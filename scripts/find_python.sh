#!/bin/sh
# Prints a Python of the given version, like 3.12, that `make install` can use; or fails.
# A distribution's comes first: it is optimised, and much faster than one built from source.
for python in "/usr/bin/python$1" "python$1" "${PYENV_ROOT:-$HOME/.pyenv}/versions/$1".*/bin/python; do
  # pyenv's shims are on the path even for versions that they refuse to run.
  if PYTHON=$python sh "$(dirname "$0")/check_prerequisites.sh" 2>/dev/null; then
    command -v "$python"
    exit
  fi
done
exit 1
