#!/bin/sh
# Names everything that `make install` needs and cannot find, with the command that installs it.
python=${PYTHON:-python3}
status=0

missing() { # what it is, its Debian package, its Fedora package
  if command -v dnf >/dev/null; then how="dnf install $3"; else how="apt install $2"; fi
  echo "dcem needs $1. Install it with: sudo $how" >&2
  status=1
}

has() {
  "$python" -c "$1" 2>/dev/null
}

if ! has 'import sys; sys.exit(sys.version_info < (3, 11))'; then
  missing "Python 3.11 or newer (then run make PYTHON=python3.11)" \
    "python3.11 python3.11-venv python3.11-dev" "python3.11 python3.11-devel"
else
  has 'import ensurepip, venv' || missing "Python's venv module" python3-venv python3-pip
  has 'import os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")' ||
    missing "Python's headers" python3-dev python3-devel
fi
command -v "${CXX:-c++}" >/dev/null || missing "a C++ compiler" build-essential gcc-c++
exit $status
