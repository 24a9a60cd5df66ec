#!/usr/bin/env bash
# Installs a lock file into an environment: fetch.sh VENV LOCK
set -e
python=$1/bin/python
options=(--no-deps --no-build-isolation)

# A few packages have no wheel, so they are built, and by the locked setuptools.
"$python" -m pip install --no-compile --constraint "$2" setuptools uv
# uv takes a fifth of pip's time, but knows nothing of an index that pip has been given.
if [[ $("$python" -m pip config list) == *.index-url=* ]] ||
  ! "$python" -m uv pip install --python "$python" "${options[@]}" --requirement "$2"; then
  "$python" -m pip install --no-compile "${options[@]}" --requirement "$2"
fi
