#!/bin/sh
# Usage: warm.sh FOLDER
# Compiles the forms that most cases need into FOLDER, for MICROFEM_FORMS.
set -eu

studies=$(dirname "$(readlink -f "$0")")/../studies
work=$(mktemp -d)
export XDG_CACHE_HOME="$work"

microfem verify
for study in s_cell duct_aspect_ratios rig; do
    microfem run "$studies/$study.toml" --out "$work/$study"
done
microfem run "$studies/s_cell.toml" --out "$work/fine" --set "solver.tolerance=0.01 %"
microfem run "$studies/s_cell.toml" --out "$work/fast" --set boundary.inlet.flow_rate=3mL/min

mv "$work/microfem/forms" "$1"
find "$1" -name '*.o' -delete
chmod -R a+rX "$1"
rm -rf "$work"
