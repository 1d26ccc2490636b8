#!/usr/bin/env bash
# N4, mask, build, label, compare:  chain.sh SCANS TABLE ID LABELS OUT
#
# SCANS holds <subject>.nii.gz, and TABLE has the columns subject and group. LABELS is a label map of
# the subject ID; it is carried to everyone. Run it again to carry on after an interruption.
set -euo pipefail
scans=$1 table=$2 labelled=$3 labels=$4 out=$5
mkdir -p "$out"/{corrected,masks,labels}

for scan in "$scans"/*.nii.gz; do
    name=$(basename "$scan")
    [ -e "$out/masks/$name" ] || python "$(dirname "$0")/preprocess.py" "$scan" "$out/corrected/$name" "$out/masks/$name"
done

imatlas build "$out/corrected" --masks "$out/masks" -o "$out/atlas" --json > "$out/build.json"

for subject in "$out"/atlas/subjects/*; do
    imatlas apply "$subject" "$labels" --from "$out/atlas/subjects/$labelled" --to moving --labels \
        -o "$out/labels/$(basename "$subject").nii.gz" --quiet
done

imatlas compare "$out/atlas" --table "$table" --by group -o "$out/comparison"
