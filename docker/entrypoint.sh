#!/bin/sh
# Runs a microfem command, such as "run case.toml", or any other, such as "mpirun -n 2 microfem ...".
set -eu

# A user id that the image does not know has no home, where libraries keep their caches.
if [ ! -w "${HOME:-/}" ] && home=$(mktemp -d 2>/dev/null); then
    export HOME="$home"
fi

case ${1:---help} in
    run | view | scale | new | inspect | verify | doctor | -*) exec microfem "$@" ;;
    *) exec "$@" ;;
esac
